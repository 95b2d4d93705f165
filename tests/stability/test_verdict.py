import numpy as np
import pytest

from gmperiodic.stability.verdict import may_be_neutral


@pytest.mark.parametrize(
    ("log", "error", "neutral"),
    [
        (1e-7, 1e-6, True),
        (1e-7, 1e-9, False),
        (1e-9, 1e-14, True),  # No estimate of an error is trusted so far.
        (1e-3, 1.0, False),  # A poor estimate does not make a family of cycles.
        (1j * np.pi, 1e-6, False),
    ],
)
def test_which_multipliers_cannot_be_told_from_one(log, error, neutral):
    logs = np.array([-3, log], complex)
    assert may_be_neutral(logs.real, logs.imag, np.array([1e-12, error])) is neutral
