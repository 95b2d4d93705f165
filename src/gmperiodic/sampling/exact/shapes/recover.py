"""The way back: from an orbit to its shape, and so to the model that has it."""

import warnings
from dataclasses import astuple, dataclass

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike
from scipy.optimize import elementwise

from gmperiodic._support.arrays import Bools, Floats, zoom_to_peaks
from gmperiodic.dynamics.orbits.cycle import Cycle, solved_of
from gmperiodic.dynamics.orbits.whole_cycle import WholeCycle
from gmperiodic.errors import AccuracyWarning, InputError, SolveError, require_positive
from gmperiodic.fourier.function import PeriodicFunction
from gmperiodic.sampling.exact.shapes.construction import (
    TURN,
    Outline,
    from_offset_grid,
    integral,
    offset_grid,
)
from gmperiodic.sampling.exact.shapes.observed_orbit import (
    ObservedOrbit,
    area,
    lap_of_cycle,
    laps_of_samples,
)
from gmperiodic.sampling.exact.shapes.scaled import construction_of
from gmperiodic.sampling.exact.shapes.shape import Shape

_GRIDS = (512, 2048, 8192, 32768)
_TOLERANCE = 1e-6  # By default. A looser one lets more orbits pass, but not in silence.
_CYCLE_ERROR = 1e-12  # Of ln X and ln Y on a Cycle.
_OUTSIDE = "No model X' = S(X) − g(X) Y, Y' = (e g(X) − m) Y has this orbit"
_TOO_ABRUPT = (
    "The prey lingers so close to its peak or trough that the shape cannot be resolved: use "
    "Cycle.generalize(), which works in time."
)


class _Misfit(Exception):
    """The orbit breaks a law of the class by `size`, a share of its amplitude or its period."""

    def __init__(self, size: float, reason: str) -> None:
        self.size, self.reason = size, reason


@dataclass(frozen=True)
class _Reading:
    """An orbit as functions of θ: ln Y, and t − Tθ/2π. `floor` is the size of their noise."""

    a: float
    prey_level: float
    period: float
    y: PeriodicFunction
    drift: PeriodicFunction
    floor: float


def recover_shape(
    orbit: Cycle | ArrayLike,
    X: ArrayLike | None = None,
    Y: ArrayLike | None = None,
    /,
    *,
    period: float | None = None,
    tolerance: float = _TOLERANCE,
) -> Shape:
    """The shape of a planar `Cycle`, or of noise-free samples t, X (prey), Y over one period.

    An orbit says nothing about rates off the orbit. A model that differs from the witness only
    there has the same samples, and may have another multiplier.

    Parameters
    ----------
    orbit : Cycle or array_like
        A cycle, or the times of the samples. These may start anywhere, be unevenly spaced, and
        repeat the first point or not.
    X, Y : array_like, optional
        The prey and the predator at those times.
    period : float, optional
        With it, the samples may run on past one period.
    tolerance : float
        How far the orbit may depart from one of X' = S(X) − g(X) Y, Y' = (e g(X) − m) Y.

    Returns
    -------
    Shape
        In the units of the orbit. Its `witness()` has S, g, m and e.

    Raises
    ------
    InputError
        If no such model has this orbit, or the samples are too few or too rough to tell.
    SolveError
        If the orbit is too abrupt to resolve.

    Warns
    -----
    AccuracyWarning
        If the samples leave the result uncertain, or the orbit passes only by a loose tolerance.
    """
    tolerance = require_positive("The tolerance", tolerance)
    if isinstance(orbit, Cycle):
        if not (X is None and Y is None and period is None):
            raise InputError("A Cycle holds its own X, Y and period: pass it alone.")
        shape, misfit = _recover(
            lap_of_cycle(WholeCycle(solved_of(orbit))), _CYCLE_ERROR, tolerance
        )
        _require_same_multiplier(shape, orbit, tolerance)
        if misfit > _TOLERANCE or not _has_multiplier(shape, orbit, _TOLERANCE):
            true = orbit.floquet.log_abs_multipliers[0]
            _warn_of_misfit(shape, misfit, f"the cycle's is {true:.3g}, so use Cycle.generalize()")
        return shape
    lap, cruder = laps_of_samples(orbit, X, Y, period)
    between = _subdivided(lap)
    logs = lap.logs(between)
    gaps = np.abs(logs - cruder.logs(between)).max(axis=1) / np.ptp(logs, axis=1)
    shape, misfit = _recover(lap, gaps.max(), tolerance)
    # An integrator's errors can be too smooth for interpolation to show, but they break the laws.
    if misfit > 100 * gaps.max():
        shape, _ = _recover(lap, misfit, tolerance)
    if misfit > _TOLERANCE:
        _warn_of_misfit(shape, misfit, "give exact samples of a prey-dependent model")
    else:
        _warn_if_unsure(shape, cruder, max(gaps.max(), 30 * misfit), min(tolerance, _TOLERANCE))
    return shape


def _recover(lap: ObservedOrbit, error: float, tolerance: float) -> tuple[Shape, float]:
    """The shape and misfit of a lap with a known relative `error`, or the refusal that fits."""
    try:
        return _fit(_read(lap, error, tolerance), tolerance)
    except SolveError:
        raise SolveError(_TOO_ABRUPT) from None
    except _Misfit as misfit:
        if misfit.size > 300 * error:
            raise InputError(misfit.reason) from None
        raise InputError(
            f"The orbit is uncertain by about {error:.0e} between its samples, too much for the "
            f"tolerance {tolerance:g}: give more, and more exact, samples of one closed lap."
        ) from None


def _read(lap: ObservedOrbit, error: float, tolerance: float) -> _Reading:
    """Find the time at which the lap passes each angle, on a grid that grows as needed."""
    (peak, high), (trough, low) = _turning_points(lap, tolerance)
    a, middle = (high - low) / 2, (high + low) / 2
    for points in _GRIDS:
        theta = offset_grid(points)
        phases = _phases(lap, peak, trough, theta < np.pi, middle + a * np.cos(theta))
        y = lap.logs(phases * lap.period)[1]
        series = from_offset_grid(np.array([y / np.ptp(y), phases - theta / TURN]))
        sizes = np.abs(series.coefficients).max(axis=0)
        floor = max(3 * sizes[points // 4 :].max(), error / 100, 1e-15)
        if sizes[points // 8 :].max() < floor or floor < 1e-13:
            series = series.truncate(np.flatnonzero(sizes > floor).max(initial=1))
            y_series, drift = series[0] * np.ptp(y), series[1] * lap.period
            return _Reading(a, np.exp(middle), lap.period, y_series, drift, floor)
    raise _Misfit(max(floor * points, tolerance), _TOO_ABRUPT)


def _phases(lap: ObservedOrbit, peak: float, trough: float, falling: Bools, x: Floats) -> Floats:
    """The phases after the `peak` at which ln X passes x, on its way down or up."""

    def excess(phase: Floats, level: Floats) -> Floats:
        return np.asarray(lap.logs(phase * lap.period)[0] - level)

    bracket = np.where(falling, peak, trough), np.where(falling, trough, peak + 1)
    return np.asarray(elementwise.find_root(excess, bracket, args=(x,)).x)


def _turning_points(lap: ObservedOrbit, tolerance: float) -> list[tuple[float, float]]:
    """The phase and ln X of the prey's peak, and of the trough that follows it."""
    times = _subdivided(lap)
    logs = lap.logs(times)
    x = np.roll(logs[0], -logs[0].argmax())
    fall, rise = x[: x.argmin() + 1], x[x.argmin() :]
    backslide = max(np.max(v - np.minimum.accumulate(v)) for v in (fall, -rise)) / np.ptp(x)
    if backslide > tolerance:
        raise _Misfit(
            backslide,
            f"{_OUTSIDE}, as its prey peaks more than once: if these are several laps, give one, "
            "or the period.",
        )
    if area(logs) <= 0:
        raise InputError(
            f"{_OUTSIDE}, as Y does not follow X: give the prey as X, in forward time."
        )

    def heights(near: Floats) -> Floats:
        return np.asarray(lap.logs(near.ravel())[0].reshape(2, -1) * [[1], [-1]])

    best = times[[logs[0].argmax(), logs[0].argmin()]]
    best = zoom_to_peaks(heights, best, np.diff(times).max(), 10)
    (peak, trough), (high, low) = (best / lap.period).tolist(), lap.logs(best)[0].tolist()
    return [(peak, high), (peak + (trough - peak) % 1, low)]


def _fit(reading: _Reading, tolerance: float) -> tuple[Shape, float]:
    """The shape and its misfit. d and η fix the outline, which leaves two laws to test."""
    theta = offset_grid(max(256, 8 * reading.y.harmonics))
    y, pace = reading.y(theta), reading.period / TURN + reading.drift.derivative()(theta)
    outline = _outline(reading, theta, y, pace, tolerance)
    # The first law: c′ = ρ d′.
    offset = (y + y[::-1]) / 2 - outline.midline(theta)
    unevenness = np.ptp(offset) / np.ptp(y)
    if unevenness > tolerance:
        raise _broken_law(
            unevenness,
            "its predator's per-capita growth differs between the two passes of one prey density, "
            "as with a predator-dependent response or nonlinear mortality",
        )
    # The second: dt/dθ = (1 − H) / (m (1 − ρ) W), which is linear in 1/(m q) and 1/m.
    slowness = (1 + np.exp(2 * outline.eta(theta))) / (2 * outline.W(theta))
    basis = np.array([slowness, -slowness * outline.H(theta)])
    over_m_q, over_m = weights = np.linalg.lstsq((basis / pace).T, np.ones_like(pace))[0]
    delay = from_offset_grid(weights @ basis - pace)
    lateness = (np.ptp(integral(delay)(theta)) + TURN * abs(delay.mean)) / reading.period
    if lateness > tolerance:
        raise _broken_law(
            lateness,
            "its predator's growth is not a fixed share of what it takes from the prey, less a "
            "fixed mortality",
        )
    if not 0 < over_m * outline.peak < over_m_q:
        raise _Misfit(1.0, f"{_OUTSIDE}, as m or e would be negative: check that Y eats X.")
    q, level = over_m / over_m_q, reading.prey_level
    units = {"m": 1 / over_m, "prey_level": level, "efficiency": np.exp(offset.mean()) / q / level}
    return Shape(*astuple(outline), q=q, **units), float(max(unevenness, lateness))


def _broken_law(size: float, cause: str) -> _Misfit:
    fix = "describe it with Cycle.generalize() instead"
    if size < 1e-3:
        fix = (
            f"if so small a misfit is integration error, compute the orbit more exactly; else {fix}"
        )
    return _Misfit(size, f"{_OUTSIDE} (misfit {size:.1e}), as {cause}: {fix}.")


def _outline(
    reading: _Reading, theta: Floats, y: Floats, pace: Floats, tolerance: float
) -> Outline:
    width = (y - y[::-1]) / (2 * np.sin(theta))
    if pace.min() <= 0:
        raise _Misfit(tolerance, _TOO_ABRUPT)
    if width.min() <= 0:
        raise _Misfit(
            np.abs(width.min()) / np.ptp(y),
            f"{_OUTSIDE}, as it crosses itself: check that X and Y are the only variables.",
        )
    series = from_offset_grid(np.array([np.log(width), np.log(pace / pace[::-1]) / 2]))
    stretch, skew = 2 * series.coefficients[0].real, -2 * series.coefficients[1].imag
    c, r = (chebyshev.chebtrim(terms, reading.floor)[1:].tolist() for terms in (stretch, skew))
    return Outline(reading.a, float(np.exp(stretch[0] / 2)), tuple(c), tuple(r))


def _subdivided(lap: ObservedOrbit) -> Floats:
    """The lap's times, with three more between each two."""
    count = len(lap.times)
    places = np.arange(4 * count) / 4
    return np.asarray(np.interp(places, np.arange(count + 1), [*lap.times, lap.period]))


def _has_multiplier(shape: Shape, cycle: Cycle, tolerance: float) -> bool:
    true = float(cycle.floquet.log_abs_multipliers[0])
    allowed = 100 * tolerance * max(1, abs(true)) + cycle.floquet.error
    return bool(abs(shape.log_multiplier - true) <= allowed)


def _require_same_multiplier(shape: Shape, cycle: Cycle, tolerance: float) -> None:
    if not _has_multiplier(shape, cycle, tolerance):
        true = cycle.floquet.log_abs_multipliers[0]
        raise InputError(
            f"A prey-dependent model has this orbit, with ln λ = {shape.log_multiplier:.6g}, but "
            f"yours has {true:.6g} and so is not that model: describe it with Cycle.generalize()."
        )


def _warn_of_misfit(shape: Shape, misfit: float, advice: str) -> None:
    warnings.warn(
        f"This orbit passes only by the loose tolerance (misfit {misfit:.0e}), and the shape's "
        f"ln λ = {shape.log_multiplier:.3g} is another model's, which may have no digit in common "
        f"with yours: {advice}.",
        AccuracyWarning,
        stacklevel=3,
    )


def _warn_if_unsure(shape: Shape, cruder: ObservedOrbit, error: float, tolerance: float) -> None:
    """Repeat the whole recovery with cruder interpolation, and compare what users will read."""
    try:
        ours, others = _results(shape), _results(_fit(_read(cruder, error, np.inf), np.inf)[0])
        change = np.abs(ours - others).max()
    except (_Misfit, SolveError):
        change = 1.0
    if change > tolerance:
        warnings.warn(
            f"These samples fix S, g and ln λ only to about {change:.0e}: give more, and more "
            "exact, samples.",
            AccuracyWarning,
            stacklevel=3,
        )


def _results(shape: Shape) -> Floats:
    """ln β_s, ln g and ln m along the prey's range, and ln λ (relative, where it is large)."""
    beta_s, _, g, m = shape.m * construction_of(shape).functions(np.linspace(0, np.pi, 65))[:4]
    return np.append(np.log([beta_s, g / shape.efficiency, m]), np.arcsinh(shape.log_multiplier))
