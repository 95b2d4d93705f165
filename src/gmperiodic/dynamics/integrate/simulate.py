"""Running a model, and checking the run against a rougher one."""

import secrets
import warnings
from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from gmperiodic._support.arrays import Floats, floats_or_nan
from gmperiodic.dynamics.integrate.integrator import require_finite_rates
from gmperiodic.dynamics.integrate.noise_path import NoisePath
from gmperiodic.dynamics.integrate.result import Simulation
from gmperiodic.dynamics.integrate.segmented_run import Outputs, SegmentedRun
from gmperiodic.dynamics.system.noise import noise_at, pushed, strengths_of
from gmperiodic.dynamics.system.system import System
from gmperiodic.errors import AccuracyWarning, InputError, require_count, require_positive
from gmperiodic.models.model import Model, require_specific
from gmperiodic.models.readers.catalog import ModelLike, as_model

_STRICTEST, _LOOSEST, _EXTREME = 1e-13, 1e-4, 1e200
# The fewest steps: for a smooth picture, and so that a quiet run does not step over a pulse. The
# check's steps fall elsewhere, so it may meet a pulse that the run missed.
_STEPS_TO_DRAW, _STEPS, _STEPS_TO_CHECK = 250, 100, 37
# The most times, and numbers in all, that a run to an end time keeps.
_MOST_TIMES, _MOST_NUMBERS = 200_000, 4_000_000
# The check is so many times looser, at so many times. Errors go with the tolerance, to within a
# factor of safety. Populations that are negligible are not compared.
_LOOSER, _MOST_CHECKED, _SAFETY, _NEGLIGIBLE = 1000, 200, 5, 1e-200
# With noise, a stricter tolerance would be lost on the error of the noise's own steps. Those may be
# too long for a variable during the second share of a run.
_IN_NOISE, _MOSTLY_RESOLVED = 1e-7, 0.01


def simulate(
    model: ModelLike,
    times: ArrayLike,
    start: Mapping[str, float] | ArrayLike | None = None,
    *,
    tolerance: float = 1e-10,
    noise: Mapping[str, float] | None = None,
    seed: int | None = None,
) -> Simulation:
    """Run a model from time 0, stiff or not.

    Parameters
    ----------
    model : Model, str or path-like
        A specific model, its file, or its name in the catalog.
    times : float or array_like
        Rising output times from 0 on, or an end time. With an end time the outputs crowd where the
        run is fast, and a very long run keeps at most 200,000 of them.
    start : mapping or array_like, optional
        The state at time 0; by default the model's own. A population that starts at zero stays
        there until an inflow fills it.
    tolerance : float
        The relative error allowed in a step, from 1e-13 to 1e-4.
    noise : mapping of str to float, optional
        The strength σ of white noise on some variables. A population gets d ln X = u dt + σ dW,
        where u is its growth rate per head, and a variable that can be negative dx = f dt + σ dW.
    seed : int, optional
        The same seed and times give the same noise. The default is a new seed, which the
        result keeps.

    Returns
    -------
    Simulation
        As far as the run got; its `outcome` and `message` tell what happened.

    Raises
    ------
    InputError
        If the model is generalized, or the times, the start, the tolerance or the noise cannot be
        used.

    Warns
    -----
    AccuracyWarning
        If the run ends early, or depends on the tolerance, as in chaos, or if noise acts on a
        variable that is too fast for a run of this length.

    Examples
    --------
    >>> run = gm.simulate(gm.Model({"X": "r*X*(1 - X)"}, {"r": 1}), [0, 1, 2], {"X": 0.5})
    >>> print(run["X"].round(6), run.outcome)
    [0.5      0.731059 0.880797] finished
    """
    model = as_model(model)
    require_specific(model)
    wanted, end = _read_times(times)
    if start is None and model.start is None:
        raise InputError(f"{model.name} has no start: give one for {', '.join(model.variables)}.")
    state = np.array([*(model.start or {}).values()]) if start is None else model.state(start)
    if not (np.abs(state).max() < _EXTREME and (end == 0 or 1 / _EXTREME < end < _EXTREME)):
        raise InputError("The start or the end time is beyond 1e±200: choose other units.")
    tolerance = require_positive("The tolerance", tolerance)
    if not _STRICTEST <= tolerance <= _LOOSEST:
        raise InputError(f"The tolerance is {tolerance:g}: give one from 1e-13 to 1e-4.")
    strengths, seed = _read_noise(model, noise, seed)
    path, solved = None, model
    if seed is not None and end:
        path, tolerance = (
            NoisePath(noise_at(model, state, strengths), seed, end),
            max(tolerance, _IN_NOISE),
        )
        solved = pushed(System.of(model), path.noise).model
    with np.errstate(all="ignore"):
        steps = _STEPS_TO_DRAW if wanted is None else _STEPS
        run = SegmentedRun(solved, state, end, tolerance, steps, path)
        found, states = _follow(run, wanted)
        if not run.at.time:
            require_finite_rates(model, state)
        doubt = run.doubt or (
            _doubt_about_noise(run, path, states)
            if path
            else _sensitivity(run, state, found, states)
        )
    ending = f"The run reached t = {end:.6g}." if run.at.time >= end else ""
    message = f"{ending}{run.message} {doubt}".strip()
    result = Simulation(model, found, states, run.outcome, message, strengths, seed)
    for warning in filter(None, ["" if result.complete else run.message, doubt]):
        warnings.warn(warning, AccuracyWarning, stacklevel=2)
    return result


def _read_times(given: ArrayLike) -> tuple[Floats | None, float]:
    """The output times, if they were given, and the end."""
    times = floats_or_nan(given)
    if times.ndim == 0 and not isinstance(given, list | tuple):
        return None, require_positive("The end time", given)
    if times.ndim != 1 or not times.size or not np.isfinite(times).all():
        raise InputError("The times are no list of finite numbers: give one, or an end time.")
    if times[0] < 0 or (times[1:] < times[:-1]).any():
        raise InputError("The times are negative or out of order: give rising times from 0 on.")
    return times, float(times[-1])


def _read_noise(
    model: Model, noise: Mapping[str, float] | None, seed: int | None
) -> tuple[dict[str, float], int | None]:
    """The strengths above zero, and a seed if there are any."""
    strengths = {} if noise is None else strengths_of(model, noise)
    seed = secrets.randbits(32) if seed is None else require_count("The seed", seed, least=0)
    return strengths, seed if strengths else None


def _doubt_about_noise(run: SegmentedRun, path: NoisePath, states: Floats) -> str:
    """The warning for noise that has not had its full effect, or nothing."""
    for i in path.noise.variables[path.noise.relative]:
        if not (states[i].any() or run.at.logs[i] > -np.inf):
            return (
                f"{run.model.variables[i]} stays at zero, where a population's noise does nothing: "
                "start it above zero, or below zero if it is no population."
            )
    places = path.noise.variables[path.unresolved > _MOSTLY_RESOLVED * run.at.time]
    names = ", ".join(run.model.variables[i] for i in places)
    return names and (
        f"The fastest fluctuations of {names} are left out, as the run is too long to resolve "
        "them, so its variance is too low: shorten the run, or put the noise on slower variables."
    )


def _follow(run: SegmentedRun, times: Floats | None) -> Outputs:
    """All the outputs. Those at time 0 are the start itself."""
    zeros = 1 if times is None else int(times.searchsorted(0.0, "right"))
    start = np.zeros(zeros), run.at.state[:, None].repeat(zeros, axis=1)
    if times is None:
        return _thinned(start, run.samples(None))
    return _joined([start, *(run.samples(times[zeros:]) if zeros < len(times) else ())])


def _joined(batches: Iterable[Outputs]) -> Outputs:
    times, states = zip(*batches, strict=True)
    return np.concatenate(times), np.concatenate(states, axis=1)


def _thinned(kept: Outputs, batches: Iterable[Outputs]) -> Outputs:
    """The last sample, and every first, second, fourth ... before it, as memory allows."""
    most = min(_MOST_TIMES, _MOST_NUMBERS // len(kept[1]))
    seen, stride, last = 1, 1, kept
    for times, states in batches:
        chosen = slice(-seen % stride, None, stride)
        kept, seen = _joined([kept, (times[chosen], states[:, chosen])]), seen + len(times)
        last = (times[-1:], states[:, -1:])
        while len(kept[0]) >= most:
            kept, stride = (kept[0][::2], kept[1][:, ::2]), 2 * stride
    return _joined([kept, last] if last[0][0] > kept[0][-1] else [kept])


def _sensitivity(run: SegmentedRun, start: Floats, times: Floats, states: Floats) -> str:
    """The warning for a run that a rougher one does not confirm, or nothing."""
    model, tolerance, count = run.model, run.tolerance, len(times)
    if run.at.time < run.end:  # The rougher run may meet its end a little sooner.
        count = int(times.searchsorted((1 - 1e-3) * run.at.time))
    if not count:
        return ""
    stride = 1 + count // _MOST_CHECKED
    chosen = slice((count - 1) % stride, count, stride)
    times, states = times[chosen], states[:, chosen]
    looser = min(_LOOSER * tolerance, 10 * _LOOSEST)
    check = SegmentedRun(model, start, float(times[-1]), looser, _STEPS_TO_CHECK)
    check.opening = run.opening
    rough = _follow(check, times)[1]
    reached, units = rough.shape[1], np.abs(states) + _NEGLIGIBLE
    if (signed := ~model.positive | run.pools | (states.min(axis=1) < 0)).any():
        units[signed] = np.maximum(units.max(axis=1), run.at.sizes)[signed, None]
    gaps = np.abs(rough - states[:, :reached]) / units[:, :reached]
    limit = min(max(1e4 * tolerance, 1e-6), 1e-3)
    allowed = limit * looser / tolerance / _SAFETY
    if reached == len(times) and gaps.max() <= allowed:
        return ""
    # A steep front may come a little early or late: by no more than is harmless at the usual pace.
    speeds = np.nan_to_num(np.abs(model.rhs(states, times)) / units)
    spans = np.diff(times, prepend=0.0)
    pace = np.quantile(speeds.max(axis=0), 0.5, weights=spans, method="inverted_cdf")
    shifted = speeds * np.minimum(allowed / pace, 1e-6 * times)
    for time in run.breaks:  # There a population may be as near to zero as one likes.
        near = np.abs(times - time) < 2e-5 * time
        shifted[:, near] += allowed * units.max(axis=1, keepdims=True) / units[:, near]
    wrong = ~(gaps <= allowed + shifted[:, :reached]).all(axis=0)
    first = int(wrong.argmax()) if wrong.any() else reached
    if first == len(times):
        return ""
    return (
        f"By t = {times[first]:.4g} the run depends on the tolerance, and its relative error may "
        f"exceed {limit:.0e}: lower the tolerance or, in chaos, rely on its statistics alone."
    )
