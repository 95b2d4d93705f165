import pytest

from gmperiodic.sampling.exact.shape import Shape


@pytest.fixture(scope="session")
def worked():
    """The worked example, whose figures were computed independently."""
    return Shape(0.8, 0.6, [0.1], [0.2, 0.1], q=2, m=1)
