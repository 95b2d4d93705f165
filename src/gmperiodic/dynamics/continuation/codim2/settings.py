"""The numbers that steer a map of two parameters, each with its reason.

Distances are shares of the map's sides. See `continuation.settings` for the steps themselves.
"""

from typing import NamedTuple


class CurveSteps(NamedTuple):
    """Steps along a curve, and its ends."""

    # The finite difference that gives the slope of a multiplier. A slope that is shallow, as where
    # a species fades or a cycle shrinks, needs a central one.
    difference: float = 1e-6
    shallow: float = 0.02
    central_difference: float = 5e-5
    # The first correction across a curve of cycles, as a share of the step: aimed at, and worst.
    aimed_miss: float = 0.1
    worst_miss: float = 0.5
    # Below this, a correction across a curve of cycles is made along the tangent alone.
    linear: float = 3e-6
    iterations: int = 8
    # A species has vanished from a curve of cycles if, as it falls by the factor e, the period and
    # the parameters change by less than this. Any further, and rounding would decide a multiplier.
    vanished: float = 1.5e-3
    # A shrinking cycle has reached a Hopf curve below this amplitude, if the Jacobian varies along
    # it by less than this share. Any smaller, and rounding would decide its multipliers. In a stiff
    # model that happens sooner, so the second numbers hold once the critical multiplier's slope
    # across the curve is below the `flattest`. Rounding adds some 1e-7 to that slope.
    hopf_amplitude: tuple[float, float] = (0.05, 0.3)
    hopf_nonlinearity: tuple[float, float] = (5e-3, 0.15)
    flattest: float = 1e-5
    # A curve of cycles has run into a homoclinic one when the parameters change by less than this
    # for each e-folding of the period. They may converge as slowly as 1/T, so the second holds once
    # the cycle's speed falls to this share: the two curves are then one, to rounding.
    settled: tuple[float, float] = (2e-3, 0.05)
    halt: float = 1e-9
    # A curve that stalls this near an edge has met the model's degeneracy there.
    near_end: float = 1e-3


class LongPeriods(NamedTuple):
    """The period of the cycles that stand for a homoclinic curve.

    The drift is how far the curve would move if the period grew by the factor e.
    """

    # The drift aimed at, beside a saddle. At a saddle-node it falls only as a power of the period,
    # below this one, so the aim is lower.
    saddle: float = 1e-7
    power: float = 4.0
    saddle_node: float = 2e-5
    # The period is kept while the drift is within these factors of the aim, and no point may have
    # more than the worst.
    band: tuple[float, float] = (0.02, 4.0)
    worst: float = 1e-3
    # The largest change in ln T, and the most such changes: at a curve's start, and after a step.
    change: float = 0.25
    changes: tuple[int, int] = (40, 4)


class Scanning(NamedTuple):
    """The lines along which curves are sought."""

    # Across the middle and beside the edges, on which models often degenerate.
    lines: tuple[float, ...] = (0.5314, 0.0113, 0.9887)
    # Further lines, through regions that these have missed.
    further: int = 12
    # The share of the time left that one line, and one curve, may take.
    line_time: float = 0.15
    curve_time: float = 0.3
    # The arclengths from a point of codimension two at which other curves are sought, and the most
    # points that a branch gets for it.
    offsets: tuple[float, ...] = (0.1, 0.02, 0.4, 0.004)
    probe_points: int = 120
    # The arclength from a curve at which a branch starts, as a zero at its start is missed.
    aside: float = 0.01
    # A curve of cycles that ends this near such a point ends at it.
    arrival: float = 0.02
    # Homoclinic curves this close are one.
    alike: float = 1e-3


CURVE_STEPS, LONG_PERIODS, SCANNING = CurveSteps(), LongPeriods(), Scanning()
