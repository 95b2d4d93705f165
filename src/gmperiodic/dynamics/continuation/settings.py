"""The numbers that steer continuation, each with its reason.

Lengths are arclengths in working coordinates, in which the parameter counts by
`ParameterRange.scale`. A slope is the parameter's share of the unit tangent.
"""

from typing import NamedTuple

# The relative accuracy of the bifurcations of cycles: by default, and the roughest that is allowed.
TOLERANCE, ROUGHEST = 1e-9, 1e-5


class StepSizes(NamedTuple):
    """Step size control."""

    first: float = 0.05
    # Bifurcations that cancel within `finest` may be missed. Those that are known to hide in a
    # step are sought down to `sharpest`, and below `shortest` a branch has stalled.
    finest: float = 1e-4
    sharpest: float = 1e-7
    shortest: float = 1e-8
    # The next step over the last: after an easy one, after a hard one, and after a failure.
    most_growth: float = 2.0
    least_growth: float = 0.5
    retreat: float = 0.4
    # How far a step may go towards the place where an exponent is heading for zero: just beyond,
    # so that one which dips through zero and back is closed in on.
    overshoot: float = 1.5
    # A step this many times as long would pass the end of the range, so it lands there instead.
    landing: float = 1.2
    # A step may hide two folds if its slope halfway seems below this share of those at its ends.
    # Slopes below `level` are too uncertain for that.
    sag: float = 0.3
    level: float = 1e-5
    # The changes in the parameter that are tried, to get past a place where two switches meet.
    past_switch: tuple[float, ...] = (1e-6, 1e-5, 1e-4)


class SteadySteps(NamedTuple):
    """Limits on one step along steady states. Those along cycles stand in the core."""

    # The change in the parameter, which gives a diagram some 25 points, and the whole length.
    parameter: float = 0.04
    longest: float = 0.3
    # Below this slope a species is dying out or growing without bound, and long steps are safe.
    flat: float = 0.01
    longest_flat: float = 2.0
    # The first correction as a share of the step: aimed at, and beyond which the corrector may
    # have jumped to another branch.
    aimed_miss: float = 0.05
    worst_miss: float = 0.2
    # The least cosine between the tangents at both ends.
    alignment: float = 0.9
    # How far from a bifurcation a crossing branch is entered.
    offset: float = 1e-3
    # How far beyond a kink its other side is looked at, and entered.
    past_kink: tuple[float, float] = (1e-7, 2e-6)


class Endings(NamedTuple):
    """How the natural end of a branch is recognized."""

    # Below this slope the parameter has stopped changing, and the slope's sign means nothing.
    flat: float = 1e-7
    # A shrinking cycle is at its Hopf point below this amplitude, if the Jacobian varies along it
    # by less than this share.
    hopf_amplitude: float = 2e-3
    hopf_nonlinearity: float = 5e-4
    # A doubled cycle has met its parent when its halves, and a multiplier and 1, are this close.
    halving: float = 1e-3
    # Halves that differ by this share of the amplitude are more than a step from being alike.
    unlike_laps: float = 0.7
    # Points in a row with a second multiplier at 1, which no bifurcation gives.
    neutral_points: int = 6
    # A variable runs off if it has this share of the tangent. It is unbounded once it has grown by
    # these e-foldings or, without a logarithm, to this size; a cycle, by this factor.
    running: float = 0.05
    unbounded_log: float = 15.0
    unbounded_size: float = 1e6
    unbounded_cycle: float = 1e8
    # A homoclinic limit is extrapolated from cycles whose periods differ by this factor, so that
    # no fold mimics it, and must settle to this share of the parameter.
    period_spacing: float = 1.1
    limit: float = 1e-8
    # Its slowest point is this near a saddle, and at least this share of the time that it has
    # gained is spent within twice that. A variable below this share of its peak may be absent.
    saddle: float = 0.05
    lingering: float = 0.2
    absent: float = 0.01


class Likeness(NamedTuple):
    """When two results are the same. Differences in the parameter are relative."""

    # Parameter values that differ by rounding, and a branch that stops so near an end of the
    # range that the model's degeneracy there is the cause.
    value: float = 1e-11
    near_end: float = 1e-6
    # Signatures of one solution on two meshes.
    solution: float = 1e-5
    # One bifurcation seen from two branches. The solution is far less certain than the parameter.
    bifurcation_value: float = 1e-7
    bifurcation_solution: float = 1e-3


STEPS, STEADY_STEPS = StepSizes(), SteadySteps()
ENDINGS, LIKENESS = Endings(), Likeness()
