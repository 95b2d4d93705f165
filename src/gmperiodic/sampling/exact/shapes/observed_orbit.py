"""One lap of a planar orbit as a smooth function of time, from a `Cycle` or from samples."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy.interpolate import make_interp_spline
from scipy.optimize import least_squares

from gmperiodic._support.arrays import Floats
from gmperiodic.errors import InputError, require_positive

_FEWEST_SAMPLES = 24
# The first degree gives the answer, and its difference from the second the error.
_DEGREES = (9, 7)
_OVERLAP = 64  # Samples repeated at either end, within which a spline forgets its ends.


@dataclass(frozen=True)
class ObservedOrbit:
    """`logs(t)` gives (ln X, ln Y) at any times, and `times` resolve one period from 0."""

    logs: Callable[[Floats], Floats]
    period: float
    times: Floats


def lap_of_cycle(cycle: Any) -> ObservedOrbit:
    """The lap of a `Cycle`, with the variable that leads the other as the prey."""
    if len(cycle.model.variables) != 2:
        count = len(cycle.model.variables)
        raise InputError(f"This cycle has {count} variables: give one of a prey and a predator.")
    times = cycle.times[:-1]
    states = cycle.states(times)
    _require_populations(states)
    order = [0, 1] if area(np.log(states)) > 0 else [1, 0]
    return ObservedOrbit(lambda t: np.log(cycle.states(t)[order]), cycle.period, times)


def laps_of_samples(t: Any, X: Any, Y: Any, period: float | None) -> list[ObservedOrbit]:
    """The lap through samples, and a cruder version of it."""
    times, logs = _read_samples(t, X, Y)
    closing = times[1] if np.allclose(np.diff(times), times[1], rtol=1e-9, atol=0) else np.nan
    if period is not None:
        period = require_positive("The period", period)
        within = times < period - 1e-3 * np.gradient(times)
        times, logs = times[within], logs[:, within]
    elif _distance(logs, -1, 0) < 0.1 * _distance(logs, -2, 0):
        closing, times, logs = times[-1] - times[-2], times[:-1], logs[:, :-1]
    _require_enough(len(times))
    if period is None and _distance(logs, -1, 0) > 3 * _strides(logs).max():
        raise InputError(
            "The samples end far from where they start: give exactly one lap of a cycle, or "
            "more than one with its period."
        )
    periods = [period] * 2 if period else times[-1] + _closing_steps(times, logs, closing)
    return [_spline(times, logs, *pair) for pair in zip(periods, _DEGREES, strict=True)]


def area(logs: Floats) -> float:
    """The area that points (2, n) enclose: positive if the second variable follows the first."""
    x, y = logs - logs.mean(axis=1, keepdims=True)
    return float(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2


def _read_samples(t: Any, X: Any, Y: Any) -> tuple[Floats, Floats]:
    try:
        samples = np.array([t, X, Y])
    except ValueError:
        samples = np.empty(0)
    if samples.ndim != 2 or samples.dtype.kind not in "fiu":
        raise InputError("Give a Cycle, or t, X and Y as three arrays of numbers of one length.")
    samples = samples.astype(float)
    if not np.isfinite(samples).all():
        raise InputError("The samples hold NaN or infinity: remove those points.")
    _require_enough(samples.shape[1])
    if np.any(np.diff(samples[0]) <= 0):
        raise InputError("The times do not increase throughout: sort them, and remove repeats.")
    _require_populations(samples[1:])
    return samples[0] - samples[0, 0], np.log(samples[1:])


def _require_enough(count: int) -> None:
    if count < _FEWEST_SAMPLES:
        raise InputError(f"The lap has {count} samples: give at least {_FEWEST_SAMPLES}.")


def _require_populations(states: Floats) -> None:
    if states.min() <= 0:
        raise InputError("X and Y are not positive throughout: give population sizes.")
    if np.any(np.ptp(states, axis=1) <= 1e-9 * states.max(axis=1)):
        raise InputError("X or Y does not change along this orbit: give a cycle.")


def _distance(logs: Floats, one: int, other: int) -> float:
    return float(np.linalg.norm((logs[:, one] - logs[:, other]) / np.ptp(logs, axis=1)))


def _strides(logs: Floats) -> Floats:
    return np.asarray(np.linalg.norm(np.diff(logs).T / np.ptp(logs, axis=1), axis=1))


def _closing_steps(times: Floats, logs: Floats, likely: float) -> Floats:
    """The time from the last sample on to the first, at each degree.

    The `likely` step, that of even spacing or of a repeated end point, is taken if the fits allow.
    """
    steps = np.array([_smoothest_step(times, logs, degree) for degree in _DEGREES])
    fits_likely = abs(steps[0] - likely) <= min(10 * np.ptp(steps), 0.01 * likely) + 1e-9 * likely
    return np.full(2, likely) if fits_likely else steps


def _smoothest_step(times: Floats, logs: Floats, degree: int) -> float:
    """The closing step with which one polynomial best fits the samples on both sides of it."""
    side = degree - 1
    values = np.concatenate([logs[:, -side:], logs[:, :side]], axis=1).T
    values = (values - values[side]) / np.ptp(logs, axis=1)
    spans = times[-1] - times[-2] + times[1]
    speed = (_distance(logs, -1, -2) + _distance(logs, 0, 1)) / spans
    guess = _distance(logs, -1, 0) / max(speed, 1e-300)

    def misfit(log_ratio: Floats) -> Floats:
        near = np.append(times[-side:] - times[-1] - guess * np.exp(log_ratio), times[:side])
        basis = chebyshev.chebvander(np.interp(near, near[[0, -1]], (-1, 1)), degree)
        return np.asarray(basis @ np.linalg.lstsq(basis, values)[0] - values).ravel()

    fit = least_squares(misfit, 0.0, "3-point", (-3, 3), xtol=1e-14, ftol=None, gtol=None)
    return float(guess * np.exp(fit.x[0]))


def _spline(times: Floats, logs: Floats, period: float, degree: int) -> ObservedOrbit:
    laps, places = np.divmod(np.arange(-_OVERLAP, len(times) + _OVERLAP), len(times))
    spline = make_interp_spline((times[places] / period + laps), logs[:, places], degree, axis=1)
    return ObservedOrbit(lambda t: spline(t / period % 1.0), float(period), times)
