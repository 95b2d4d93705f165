"""The numbers that steer the survey of one model among many, each with its reason.

Distances are in working coordinates, so for a population they are e-foldings.
"""

from typing import NamedTuple

from gmperiodic.dynamics.search.settings import ReturnMap

# A scan of the plane that is as rough as a study allows. Only the limit of swing ends it.
SCAN = ReturnMap(
    nearest=0.1, farthest=1e300, widest=0.5, narrowest=4e-3, rough=1e-5, noise=100.0, most_laps=120
)
# Where there are several steady states, a saddle may leave much less room round a centre.
SCAN_AMONG_SEVERAL = SCAN._replace(nearest=2e-3)


class Runs(NamedTuple):
    """Simulations."""

    tolerance: float = 1e-7
    # The small push, and the large ones that look for other attractors.
    push: float = 0.02
    kicks: tuple[float, ...] = (1.0, 2.5, 2.5)
    # Another starts this many times as far out as an unstable cycle.
    beyond_cycle: float = 1.15
    # A pair that grows by less than this a radian is `slow`, and gets a firmer push. A run that
    # stays this near a stable steady state has come home.
    slow: float = 0.01
    firm_push: float = 0.15
    # How many times over the push may take the samples of an ordinary search.
    rounds: int = 3
    # The samples after which most runs have collapsed or come to rest, and the most of a kick.
    first_samples: int = 1000
    kick_samples: int = 12_000
    # A run within this share of its extent from a stable cycle stays with it.
    arrived: float = 0.01
    # Motion is irregular, not slow, if its ranges in the last two thirds of a run agree this well.
    stationary: float = 0.03


class Unfolding(NamedTuple):
    """Continuation from the Hopf point of x' = u(x) + μ x."""

    most_pairs: int = 3
    first_amplitude: float = 0.05
    # The cycles are only guesses, so the mesh is rough and the steps twice as long as usual.
    tolerance: float = 1e-4
    stride: float = 2.0
    most_steps: int = 60
    most_failures: int = 5
    # A branch is left once μ is this many times the pair's modulus beyond its Hopf point and zero.
    farthest: float = 1.0
    most_cycles: int = 12
    # It is also left once the period has grown by the first factor while an e-folding of it moves μ
    # by less than the `settled` share, and in any case by the second.
    longest: tuple[float, float] = (5.0, 100.0)
    settled: float = 0.05


RUNS, UNFOLDING = Runs(), Unfolding()
# Of one model, in the units of `budget`: about a second.
MOST_WORK = 400_000
