"""When Newton's method stops: one rule, and its numbers for each loop that uses it."""

import math
from typing import NamedTuple

from numba.extending import register_jitable


class StoppingRule(NamedTuple):
    """Judges the size of each correction, in working coordinates, against the one before."""

    iterations: int
    tolerance: float
    # A correction below this that no longer halves is rounding, and as good as it gets.
    noise: float = 0.0
    # A correction may be this many times the one before.
    growth: float = math.inf


@register_jitable  # type: ignore[untyped-decorator]
def converged(rule: StoppingRule, size: float, before: float) -> bool:
    """Whether another iteration would gain nothing."""
    return size < rule.tolerance or before / 2 < size < rule.noise


@register_jitable  # type: ignore[untyped-decorator]
def diverged(rule: StoppingRule, size: float, before: float) -> bool:
    """Whether to give up. A size of NaN always means that."""
    return not size < rule.growth * before + rule.noise


# From a rough guess, with damping. The last correction is applied, which squares its error.
COLLOCATION = StoppingRule(iterations=40, tolerance=1e-9)
# From a lap that closes already, to the member of a neutral family through its start.
NEUTRAL_CYCLE = StoppingRule(iterations=12, tolerance=1e-9)
# From starts all over the state space. The size is the relative residual, not the correction.
STEADY_SEARCH = StoppingRule(iterations=60, tolerance=3e-14)
# Only asks whether there is a steady state nearby. The size is a share of the distance allowed.
STEADY_NEARBY = StoppingRule(iterations=30, tolerance=1e-7)
# After a predictor step. Giving up early is cheap, as a shorter step follows.
STEADY_CORRECTOR = StoppingRule(iterations=10, tolerance=1e-13, noise=1e-8, growth=1.0)
CYCLE_CORRECTOR = StoppingRule(iterations=8, tolerance=1e-11, noise=1e-6, growth=1.5)
