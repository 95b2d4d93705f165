import matplotlib.pyplot as plt
import numpy as np
import pytest

import gmperiodic as gm
from gmperiodic.plots.generalized.witness import witness_panels


def test_the_panels_show_the_curves_and_the_cycle():
    witness = gm.Shape(0.8, 0.6, [0.1], [0.2, 0.1], q=2).mirrored().witness()
    figure, axes = plt.subplots(1, 3)
    growth, response, portrait = witness_panels(witness, axes=axes)
    for ax, curve in ((growth, witness.growth), (response, witness.response)):
        X, values = ax.lines[0].get_data()
        assert values == pytest.approx(curve(X))
    X, Y = portrait.lines[0].get_data()
    assert (X.min(), X.max()) == pytest.approx(np.exp([-0.8, 0.8]), rel=1e-4)
    assert witness.response(portrait.lines[-1].get_xdata()[0]) == pytest.approx(
        witness.mortality, rel=1e-2
    )
    assert Y[0] == pytest.approx(witness.point["Y"])
    assert portrait.get_title().startswith("Unstable cycle")
    plt.close(figure)


def test_only_a_witness_is_drawn():
    with pytest.raises(gm.InputError, match="witness"):
        witness_panels(gm.Shape(1, 1, max_H=0.5))
