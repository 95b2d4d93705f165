"""A simulation in segments, each in its own chart, until its end or until it cannot go on."""

import math
from collections.abc import Generator, Iterator

import numpy as np

from gmperiodic._support.arrays import Floats
from gmperiodic.dynamics.integrate.charts import Chart, Position, choose_chart, singular
from gmperiodic.dynamics.integrate.noise_path import NoisePath
from gmperiodic.dynamics.integrate.result import Outcome
from gmperiodic.dynamics.integrate.stepper import SAMPLES_A_STEP, Samples, Stepper, Stop
from gmperiodic.dynamics.system.inflows import first_doses, kinds_of
from gmperiodic.models.model import Model, formulas_of
from gmperiodic.models.switches import switch_finder

# A population has died out below the first of these, is back above the second, and has blown up
# above the third. They leave room to the limits of floating point.
VANISHED = 1e-280
_GONE, _BACK, _HUGE = math.log(VANISHED), math.log(1e-270), math.log(1e300)
# A run is given up when a batch of steps covers less than these shares of the time behind it and
# of the time before it.
_BATCH, _SHARE_BEHIND, _SHARE_AHEAD = 20_000, 1e-2, 2e-6
_SLIDING_AHEAD = 4e-3  # The last of these where a rate can jump with the state.
# The least size of a pool, as a share of what one pulse adds. In the tail of a pulse, where only
# its rounding is left, no relative tolerance could be met.
_DOSE = 0.01
_BATCH_NUMBERS = 1_000_000  # With many variables, memory asks for shorter batches.

Outputs = tuple[Floats, Floats]  # Times (k,) and states (n, k).


class SegmentedRun:
    """A run from `start` at time 0 to the `end`, in at least this many `steps`.

    With the `path` of a noise, the model is one that takes its pushes.

    Once `samples` is exhausted, `at` is where it got to, `outcome` and `message` say how it went,
    and `doubt` why its numbers may be wrong, if they may.
    """

    def __init__(
        self,
        model: Model,
        start: Floats,
        end: float,
        tolerance: float,
        steps: int,
        path: NoisePath | None = None,
    ):
        self._path = path
        self.model, self.end, self.tolerance, self.widest = model, end, tolerance, end / steps
        kinds, least = kinds_of(model), np.zeros(len(start))
        if model.is_forced and end:
            least = _DOSE * first_doses(model, start, end)
        unfilled = model.positive & ~kinds.intermittent & (least > 0)
        if path is not None:  # A variable that starts at zero needs a size for the noise to act on.
            places, sigmas, relative = path.noise
            least[places] = np.maximum(least[places], ~relative * sigmas * math.sqrt(self.widest))
        self.at = Position(0.0, start, np.log(start), np.maximum(np.abs(start), least), unfilled)
        # Those that are held as they are, at least at first, but cannot be negative.
        self.pools = (kinds.intermittent | unfilled) & (start >= 0)
        self.outcome, self.message, self.doubt = Outcome.FINISHED, "", ""
        # The first chart past any bridge at the start. Another run can take it over.
        self.opening: tuple[Position, Chart] | None = None
        # The times of jumps, kinks and deaths.
        self.breaks: list[float] = []
        self._died: dict[int, float] = {}
        self._count, self._hidden = 0, 0.0
        self._batch = min(_BATCH, _BATCH_NUMBERS // (SAMPLES_A_STEP * len(start)))

    def samples(self, times: Floats | None) -> Iterator[Outputs]:
        """Batches of samples: at these `times` above zero, or else several in each step."""
        first, stalled = self.widest if times is None else min(times[0], self.widest), False
        self.at, chart = self.opening or (self.at, None)
        while self.at.time < self.end and self.outcome == Outcome.FINISHED:
            began = self.at.time
            chart = chart or choose_chart(
                self.model, self.at, stalled, first, self.widest, self.tolerance
            )
            if not self.opening and chart.duration == math.inf and began <= self._hidden < first:
                self.opening = self.at, chart
            stepper = Stepper(chart.system, chart.z, chart.tolerance(self.tolerance), time=began)
            self._limit(chart, stepper)
            stop = Stop.FULL
            while stop < Stop.OUT_OF_BOUNDS and self.outcome == Outcome.FINISHED:
                stop = yield from self._one_batch(chart, stepper, times)
            self._arrive(chart, stepper)
            if stop == Stop.STALLED:
                self.breaks.append(self.at.time)
                self._explain_stall(chart, stepper, stalled and self.at.time <= began * (1 + 1e-9))
            stalled, chart = stop == Stop.STALLED, None
        if self._died:
            told = [f"{self.model.variables[i]} at t = {t:.6g}" for i, t in self._died.items()]
            self.message += f" Died out, to below {VANISHED:g}: {', '.join(told)}."
            self.outcome = Outcome.EXTINCTION if self.outcome == Outcome.FINISHED else self.outcome

    def _one_batch(
        self, chart: Chart, stepper: Stepper, times: Floats | None
    ) -> Generator[Outputs, None, Stop]:
        run = stepper.run
        before, run.quota = run.time, self._batch
        if times is None:  # The integrator compares each time with the one before it.
            new, known = np.empty(SAMPLES_A_STEP * self._batch + 1), 1
            new[0] = before
        else:
            new, known = times[self._count :].copy(), 0
        written = Samples(new, np.empty((len(new), len(chart.z))), known, times is not None)
        stop = self._path.advance(stepper, written) if self._path else stepper.advance(written)
        count = written.count
        self._count += count
        if times is None:
            known += int(new[known:count].searchsorted(self._hidden))
        if count > known:
            yield new[known:count].copy(), self._states(chart, written.states[known:count])
        if stop == Stop.FULL and len(new):
            self._check_pace(before, run.time)
        return stop if len(new) else Stop.AT_END

    def _limit(self, chart: Chart, stepper: Stepper) -> None:
        """Set when and where the segment ends."""
        run, time = stepper.run, self.at.time
        run.end, run.longest = min(self.end, time + chart.duration), min(self.widest, run.longest)
        if chart.filling.any():  # A population's first moments are not resolved to its own size.
            self._hidden = run.end * (1 if time else 1e4)
        for a, scale in enumerate(map(math.log, chart.system.scale.tolist())):
            if not chart.system.logged[a]:
                high = (
                    1.0
                    if chart.waiting[a] or self.at.unfilled[a]
                    else math.exp(min(_HUGE - scale, 100))
                )
                low = -high
            elif a in self._died:
                low, high = -math.inf, _BACK - scale
            else:
                low, high = _GONE - scale, min(_HUGE - scale, 690)
            stepper.lowest[a], stepper.highest[a] = low, high
            if chart.waiting[a]:  # Or a step may leap over an inflow's onset, by luck.
                stepper.absolute[a], stepper.relative[a] = stepper.relative[a], 0.0

    def _states(self, chart: Chart, z: Floats) -> Floats:
        """Points z (k, n) as states (n, k)."""
        system, X = chart.system, z.T.copy()
        if system.all_logged:
            X += np.log(system.scale)[:, None]
            return np.exp(X, out=X)
        # While it fills, a population may dip below zero by the tolerance.
        np.maximum(X, 0.0, out=X, where=(chart.filling | self.pools)[:, None])
        logged, scale = system.logged[:, None], system.scale[:, None]
        return np.exp(X + np.log(scale), out=X * scale, where=logged)

    def _arrive(self, chart: Chart, stepper: Stepper) -> None:
        """Move to the end of the segment, and note who has died out or come back."""
        system, z, time = chart.system, stepper.z, stepper.run.time
        state = self._states(chart, z[None])[:, 0]
        logs = np.where(system.logged, z + np.log(system.scale), np.log(state))
        unfilled = self.at.unfilled & (state < chart.sizes / 2)
        self.at = Position(time, state, logs, np.maximum(chart.sizes, np.abs(state)), unfilled)
        if self._died and not self.doubt:
            self._check_recovery(chart, stepper)
        for a, log in enumerate(logs.tolist()):
            if a in self._died and not log < _BACK - 1e-9:
                del self._died[a]
            elif system.logged[a] and log < _GONE + 1e-9 and a not in self._died:
                late = (log - _GONE) / min(stepper.slope[a], -1e-300)
                self._died[a] = max(time - late, 0.0)
            if abs(state[a]) > 0.99 * math.exp(_HUGE):
                self._blow_up(a)

    def _check_recovery(self, chart: Chart, stepper: Stepper) -> None:
        """Doubt a recovery from densities so low that their ratios are lost, as of life stages."""
        z, dead = stepper.z, np.isin(chart.system.present, [*self._died]) & chart.system.logged
        rising = dead & (stepper.slope * self.at.time > 1)
        if (
            rising.any()
            and chart.system.feels_floor(np.where(dead, -1e4, z)[:, None], self.at.time)[0]
        ):
            a = int(rising.argmax())
            self.doubt = (
                f"After t = {self._died[a]:.6g} the run may be wrong, as {self.model.variables[a]} "
                f"recovers from below {VANISHED:g}, where its rates cannot be evaluated: end the "
                "run earlier, or give the model a small inflow."
            )

    def _explain_stall(self, chart: Chart, stepper: Stepper, again: bool) -> None:
        """End the run, unless a bridge may get it further."""
        at, logged, z = self.at, chart.system.logged, stepper.z
        outwards = stepper.slope * np.where(logged, 1.0, np.sign(z) / np.maximum(np.abs(z), 1))
        soaring, dying = singular(outwards, at.time), logged & singular(-outwards, at.time)
        if dying.any() and not soaring.any():
            at.state[dying], at.logs[dying] = 0.0, -np.inf
            self._died |= dict.fromkeys(np.flatnonzero(dying).tolist(), at.time)
        elif again and (soaring.any() or np.abs(at.state).max() > 1e100):
            self._blow_up(int((np.abs(at.state) * (soaring | ~soaring.any())).argmax()))
        elif again:
            self.outcome = Outcome.UNDEFINED
            self.message = (
                f"The rates stop being defined at t = {at.time:.6g}: check the equations for a "
                "division by zero, or the root or logarithm of a negative number."
            )

    def _blow_up(self, a: int) -> None:
        how = "grows" if self.at.state[a] > 0 else "falls"
        self.outcome = Outcome.BLOW_UP
        self.message = (
            f"The run blows up at t = {self.at.time:.6g}, as {self.model.variables[a]} {how} "
            "without bound: check the signs in the equations, or try another start."
        )

    def _check_pace(self, before: float, time: float) -> None:
        step = (time - before) / self._batch
        if step * _BATCH >= min(_SHARE_BEHIND * time, _SLIDING_AHEAD * (self.end - time)):
            return
        if switch_finder(formulas_of(self.model)).crossed:
            self.outcome = Outcome.STALLED
            self.message = (
                f"The run stalls at t = {time:.6g}, where it slides along a threshold at which the "
                "rates jump: smooth that switch, as with tanh."
            )
        elif step * _BATCH < _SHARE_AHEAD * (self.end - time):
            self.outcome = Outcome.STALLED
            self.message = (
                f"The run stalls at t = {time:.6g}, with steps of {step:.0e} "
                "that would take hours to its end: shorten it, or smooth any switch in the rates."
            )
