"""The numbers that steer a map of two parameters, each with its reason.

Distances are shares of the map's sides. See `continuation.settings` for the steps themselves.
"""

from typing import NamedTuple


class CurveSteps(NamedTuple):
    """Steps along a curve, and its ends."""

    # Eigenvectors count this much less than the state: they may turn fast without harm.
    vector_unit: float = 1e3
    # The finite difference that gives the slope of a multiplier.
    difference: float = 1e-6
    # Below this, a correction across a curve of cycles is made along the tangent alone.
    linear: float = 3e-6
    iterations: int = 8
    # How far a homoclinic curve may still move if its period grows by the factor e: aimed at, and
    # at worst. And the most by which one step changes the logarithm of that period.
    aimed_drift: float = 1e-7
    worst_drift: float = 1e-4
    lengthening: float = 0.1
    # A shrinking cycle has reached a Hopf curve below this amplitude, if the Jacobian varies along
    # it by less than this share. Any smaller, and rounding would decide its multipliers.
    hopf_amplitude: float = 0.05
    hopf_nonlinearity: float = 5e-3
    # A curve of cycles has run into a homoclinic one when the parameters change by less than this
    # for each e-folding of the period. They may converge as slowly as 1/T, so the second holds once
    # the cycle's speed falls to this share: the two curves are then one, to rounding.
    settled: tuple[float, float] = (2e-3, 0.05)
    halt: float = 1e-9
    # A curve that stalls this near an edge has met the model's degeneracy there.
    near_end: float = 1e-3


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
    # A curve of cycles that ends this near such a point ends at it.
    arrival: float = 0.02
    # Homoclinic curves this close are one.
    alike: float = 1e-3


CURVE_STEPS, SCANNING = CurveSteps(), Scanning()
