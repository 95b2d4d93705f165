"""The place between two points of a branch where some quantity vanishes.

Distances along a branch add up only roughly. So a bracket is narrowed only so far, by the method of
Chandrupatla (1997), Advances in Engineering Software 28, 145-149. Secant steps finish the work or,
if the quantity is too steep for them, the bracket is measured anew.
"""

from collections.abc import Callable

from gmperiodic.dynamics.continuation.point import ContinuationPoint

Measure = Callable[[ContinuationPoint], float]
Located = tuple[ContinuationPoint, float]

_NARROWING, _ROUNDS = 2e-3, 4
# A root within the tolerance, and within this share of its bracket, needs no further round.
_NEAR_SHARE = 1e-4


def locate(
    start: ContinuationPoint, stop: ContinuationPoint, length: float, measure: Measure, noise: float
) -> Located:
    """The point where `measure` vanishes within its `noise`, and a bound on its distance."""
    found: Located = min(start, stop, key=lambda one: abs(measure(one))), length
    for _ in range(_ROUNDS if length else 0):
        start, stop, width = _narrowed(start, stop, length, measure)
        slope = (measure(stop) - measure(start)) / width
        best = min(start, stop, key=lambda one: abs(measure(one)))
        best, distance = _polished(best, measure, slope, length)
        found = (best, distance) if abs(measure(best)) <= abs(measure(found[0])) else found
        near = (
            distance < min(start.domain.tolerance, _NEAR_SHARE * width)
            or abs(measure(best)) <= noise
        )
        if near or not measure(start) * measure(stop) < 0 or width > length / 4:
            break
        for length in (width, 2 * width, 4 * width):
            beyond = start.step(length)
            if beyond is not None and measure(start) * measure(beyond) < 0:
                stop = beyond
                break
        else:
            break
    return found


def _narrowed(
    start: ContinuationPoint, stop: ContinuationPoint, length: float, measure: Measure
) -> tuple[ContinuationPoint, ContinuationPoint, float]:
    """A short stretch on which the sign changes, and about how long it is."""
    known = {0.0: start, length: stop}
    a, b, fa, fb = 0.0, length, measure(start), measure(stop)
    share = fa / (fa - fb) if fa * fb < 0 else 0.0
    while fa * fb < 0 and (least := _NARROWING * length / abs(b - a)) < 0.5:
        place = _reach(known, a + (b - a) * min(max(share, least), 1 - least))
        if place is None or not min(a, b) < place < max(a, b):
            break  # The corrector fails at a singular point, so the search ends there.
        height = measure(known[place])
        if height * fa > 0:
            c, fc = a, fa
        else:
            c, fc, b, fb = b, fb, a, fa
        a, fa = place, height
        along, rise, share = (a - b) / (c - b), (fa - fb) / (fc - fb), 0.5
        if rise**2 < along and (1 - rise) ** 2 < 1 - along:
            share = fa * fc / ((fb - fa) * (fb - fc))
            share += (c - a) / (b - a) * fa * fb / ((fc - fa) * (fc - fb))
    return known[min(a, b)], known[max(a, b)], abs(b - a)


def _reach(known: dict[float, ContinuationPoint], place: float) -> float | None:
    """Add the point at `place`, or all but, to those `known`, in shorter steps if need be."""
    for _ in range(12):
        nearest = min(known, key=lambda other: abs(other - place))
        for part in (1.0, 0.999, 0.25):
            reached = nearest + part * (place - nearest)
            if (found := known[nearest].step(reached - nearest)) is not None:
                known[reached] = found
                break
        else:
            return None
        if part > 0.5:
            return reached
    return None


def _polished(best: ContinuationPoint, measure: Measure, slope: float, longest: float) -> Located:
    """Secant steps, each from the last point."""
    step, shortest = longest, best.domain.tolerance / 1000
    for _ in range(8):
        step = -measure(best) / slope if slope else 0.0
        if not shortest < abs(step) < longest or (found := best.step(step)) is None:
            break
        if not abs(measure(found)) < abs(measure(best)):
            break
        best, slope = found, (measure(found) - measure(best)) / step
    return best, min(abs(step), longest)
