"""A simulation's course: leg after leg, until its end or until it cannot go on."""

import math
from collections.abc import Iterator

import numpy as np

from gmperiodic._support.arrays import Floats
from gmperiodic.dynamics.integrate.driver import SAMPLES_A_STEP, Stop, advance, start_run
from gmperiodic.dynamics.integrate.legs import Leg, Position, plan_leg, singular
from gmperiodic.dynamics.integrate.result import Outcome
from gmperiodic.dynamics.integrate.schedule import Schedule
from gmperiodic.dynamics.integrate.workspace import (
    END,
    HIGHEST,
    LOWEST,
    QUOTA,
    SLOPES,
    STATE,
    STEP,
    TIME,
    WIDEST,
    Run,
)
from gmperiodic.models.model import Model

# A population has died out below the first of these, is back above the second, and has blown up
# above the third. They leave room to the limits of floating point.
VANISHED = 1e-280
_GONE, _BACK, _HUGE = math.log(VANISHED), math.log(1e-270), math.log(1e300)
# A run is given up when a batch of steps covers less than these shares of the time behind it and
# of the time before it.
_BATCH, _SHARE_BEHIND, _SHARE_AHEAD = 20_000, 1e-2, 2e-6
_BATCH_NUMBERS = 1_000_000  # With many variables, memory asks for shorter batches.
# This share of the time is left out on either side of a switch in the forcing. A step that ended on
# the switch might take its last slope, and so its outputs, from the other side.
_GAP = 1e-13

Samples = tuple[Floats, Floats]  # Times (k,) and states (n, k).


class Course:
    """A run from `start` at time 0 to the `end`, in at least this many `steps`.

    A model with a `schedule` has time as its last variable. Once `samples` is exhausted, `at` is
    where it got to, `outcome` and `message` say how it went, and `doubt` why its numbers may be
    wrong, if they may.
    """

    def __init__(
        self,
        model: Model,
        start: Floats,
        end: float,
        tolerance: float,
        steps: int,
        schedule: Schedule | None,
    ):
        self.model, self.end, self.tolerance, self.widest = model, end, tolerance, end / steps
        self.at, self.schedule = Position(0.0, start, np.log(start), np.abs(start)), schedule
        if schedule:
            self.widest, self.at.sizes[-1] = min(self.widest, schedule.widest), end
        self.outcome, self.message, self.doubt = Outcome.FINISHED, "", ""
        # The first leg past any bridge at the start. Another run can take it over.
        self.opening: tuple[Position, Leg] | None = None
        # The times of jumps, kinks and deaths.
        self.breaks: list[float] = []
        self._died: dict[int, float] = {}
        self._count, self._hidden = 0, 0.0
        self._batch = min(_BATCH, _BATCH_NUMBERS // (SAMPLES_A_STEP * len(start)))

    def samples(self, times: Floats | None) -> Iterator[Samples]:
        """Batches of samples: at these `times` above zero, or else several in each step."""
        first, stalled = self.widest if times is None else min(times[0], self.widest), False
        self.at, leg = self.opening or (self.at, None)
        while self.at.time < self.end and self.outcome == Outcome.FINISHED:
            began = self.at.time
            leg = leg or plan_leg(self.model, self.at, stalled, first, self.widest, self.tolerance)
            if not self.opening and leg.duration == math.inf and began <= self._hidden < first:
                self.opening = self.at, leg
            compiled = leg.system.compiled()
            run = start_run(compiled, leg.z, 1.0, leg.tolerance(self.tolerance))
            self._limit(leg, run)
            stop = Stop.FULL
            while stop < Stop.BOUND and self.outcome == Outcome.FINISHED:
                before, run.clock[QUOTA] = run.clock[TIME], self._batch
                if times is None:
                    # The integrator compares each time with the one before it.
                    new, known = np.empty(SAMPLES_A_STEP * self._batch + 1), 1
                    new[0] = before
                else:
                    new, known = times[self._count :], 0
                z = np.empty((len(new), len(leg.z)))
                stop, count = advance(compiled, run, new, z, known, times is not None)
                self._count += count
                if times is None:
                    known += int(new[known:count].searchsorted(self._hidden))
                if count > known:
                    yield new[known:count].copy(), self._states(leg, z[known:count])
                if stop == Stop.FULL:
                    self._check_pace(before, run.clock[TIME])
            self._arrive(leg, run)
            if stop == Stop.STALL:
                self.breaks.append(self.at.time)
                self._explain_stall(leg, run, stalled and self.at.time <= began * (1 + 1e-9))
            stalled, leg = stop == Stop.STALL, None
        if self._died:
            told = [f"{self.model.variables[i]} at t = {t:.6g}" for i, t in self._died.items()]
            self.message += f" Died out, to below {VANISHED:g}: {', '.join(told)}."
            self.outcome = Outcome.EXTINCTION if self.outcome == Outcome.FINISHED else self.outcome

    def _limit(self, leg: Leg, run: Run) -> None:
        """Set when and where the leg ends."""
        clock, time = run.clock, self.at.time
        clock[TIME], clock[END] = time, min(self.end, time + leg.duration)
        if self.schedule:
            clock[END] = min(clock[END], self.schedule.switch_after(time) * (1 - _GAP))
        clock[STEP], clock[WIDEST] = max(clock[STEP], 1e-12 * time), self.widest
        if leg.filling.any():  # A population's first moments are not resolved to its own size.
            self._hidden = clock[END] * (1 if time else 1e4)
        for a, scale in enumerate(map(math.log, leg.system.scale.tolist())):
            if not leg.system.logged[a]:
                high = 1.0 if leg.waiting[a] else math.exp(min(_HUGE - scale, 100))
                low = -high
            elif a in self._died:
                low, high = -math.inf, _BACK - scale
            else:
                low, high = _GONE - scale, min(_HUGE - scale, 690)
            run.work[LOWEST, a], run.work[HIGHEST, a] = low, high

    def _states(self, leg: Leg, z: Floats) -> Floats:
        """Points z (k, n) as states (n, k)."""
        system, X = leg.system, z.T.copy()
        if system.all_logged:
            X += np.log(system.scale)[:, None]
            return np.exp(X, out=X)
        # While it fills, a population may dip below zero by the tolerance.
        np.maximum(X, 0.0, out=X, where=leg.filling[:, None])
        logged, scale = system.logged[:, None], system.scale[:, None]
        return np.exp(X + np.log(scale), out=X * scale, where=logged)

    def _arrive(self, leg: Leg, run: Run) -> None:
        """Move to the end of the leg, and note who has died out or come back."""
        system, z, time = leg.system, run.work[STATE], float(run.clock[TIME])
        state = self._states(leg, z[None])[:, 0]
        if self.schedule:
            switch = self.schedule.switch_after(self.at.time)
            state[-1] = switch * (1 + _GAP) if time >= switch * (1 - _GAP) else time
            time = max(time, min(float(state[-1]), self.end * (1 - _GAP / 2)))
        logs = np.where(system.logged, z + np.log(system.scale), np.log(state))
        self.at = Position(time, state, logs, np.maximum(leg.sizes, np.abs(state)))
        if self._died and not self.doubt:
            self._check_recovery(leg, run)
        for a, log in enumerate(logs.tolist()):
            if a in self._died and not log < _BACK - 1e-9:
                del self._died[a]
            elif system.logged[a] and log < _GONE + 1e-9 and a not in self._died:
                late = (log - _GONE) / min(run.work[SLOPES, a], -1e-300)
                self._died[a] = max(time - late, 0.0)
            if abs(state[a]) > 0.99 * math.exp(_HUGE):
                self._blow_up(a)

    def _check_recovery(self, leg: Leg, run: Run) -> None:
        """Doubt a recovery from densities so low that their ratios are lost, as of life stages."""
        z, dead = run.work[STATE], np.isin(leg.system.present, [*self._died]) & leg.system.logged
        rising = dead & (run.work[SLOPES] * self.at.time > 1)
        if rising.any() and leg.system.feels_floor(np.where(dead, -1e4, z)[:, None])[0]:
            a = int(rising.argmax())
            self.doubt = (
                f"After t = {self._died[a]:.6g} the run may be wrong, as {self.model.variables[a]} "
                f"recovers from below {VANISHED:g}, where its rates cannot be evaluated: end the "
                "run earlier, or give the model a small inflow."
            )

    def _explain_stall(self, leg: Leg, run: Run, again: bool) -> None:
        """End the run, unless a bridge may get it further."""
        at, logged, z = self.at, leg.system.logged, run.work[STATE]
        outwards = run.work[SLOPES] * np.where(logged, 1.0, np.sign(z) / np.maximum(np.abs(z), 1))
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
        if step * _BATCH < min(_SHARE_BEHIND * time, _SHARE_AHEAD * (self.end - time)):
            self.outcome = Outcome.STALLED
            self.message = (
                f"The run stalls at t = {time:.6g}, with steps of {step:.0e} "
                "that would take hours to its end: shorten it, or smooth any switch in the rates."
            )
