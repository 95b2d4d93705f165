"""Check that a model's scale functions and elasticities tell the truth about its cycle."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from gmperiodic._support.arrays import Floats
from gmperiodic._support.budget import limited
from gmperiodic._support.notices import report_activity
from gmperiodic.analysis.validation.ivp_reference import retrace
from gmperiodic.analysis.validation.report import Check, Status, Truncation, Validation
from gmperiodic.dynamics.orbits.cycle import Cycle, solved_of
from gmperiodic.dynamics.orbits.from_guess import refined
from gmperiodic.dynamics.orbits.whole_cycle import WholeCycle
from gmperiodic.dynamics.search.effort import deadline_after
from gmperiodic.dynamics.search.one_cycle import find_cycle
from gmperiodic.errors import AccuracyWarning, InputError, SolveError
from gmperiodic.fourier.function import require_same_period
from gmperiodic.generalized.cycles.cycle import GeneralizedCycle, series_of
from gmperiodic.generalized.cycles.integrate import follow
from gmperiodic.generalized.cycles.series import TREND, CycleSeries
from gmperiodic.models.readers.catalog import ModelLike

_TOLERANCE = 1e-8
_FLOW_TOLERANCE = 1e-7  # The flow differentiates or integrates a series, which costs a digit.
_NOISE_GAIN = 100  # How much an error in an elasticity may grow on its way into a check.
_PIECES = 16
# Series that are this rough, as across a kink, decide nothing, and are only cut this far.
_HOPELESS, _HOPELESS_HARMONICS = 1e-2, 64
_MOST_TREND_HARMONICS = 2**14
_MOST_STRETCH = 2e4  # Of ∫|β e| dt, for an explicit integrator.
# Each check's question and tolerance.
_QUESTIONS = {
    "orbit": ("Does solve_ivp retrace the cycle?", _TOLERANCE),
    "closure": ("Do the populations return?", _TOLERANCE),
    "residual": ("Does the flow hold?", _FLOW_TOLERANCE),
    "products": ("Does it hold for the products β e?", _FLOW_TOLERANCE),
    "multipliers": ("Do the multipliers match the ODE's?", _TOLERANCE),
    "integration": ("Does integrating the flow return β?", _FLOW_TOLERANCE),
}
_TOO_STIFF = "The cycle is too stiff or has too many kinks for the integrator of this check."


def validate(
    model: ModelLike | Cycle = "rosenzweig-macarthur",
    *,
    start: Mapping[str, float] | None = None,
    period: float | None = None,
    generalized: GeneralizedCycle | None = None,
    timeout: float | None = None,
) -> Validation:
    """Find the model's cycle, generalize it, and check the result against the ODE.

    Parameters
    ----------
    model : Model, Cycle, str or path-like
        A specific model, its file or its catalog name. A `Cycle` is taken as it is.
    start : mapping of str to float, optional
        As for `find_cycle`.
    period : float, optional
        As for `find_cycle`.
    generalized : GeneralizedCycle, optional
        Your own scale functions and elasticities, to test in place of the derived ones.
    timeout : float, optional
        Seconds after which the checks that are left count as undecided.

    Returns
    -------
    Validation
        With `passed`, `undecided` and the `checks`.

    Raises
    ------
    NoCycleError
        If there is no cycle to check.
    SolveError
        If the time runs out before the first check.
    InputError
        If the cycle is not positive, or `generalized` does not fit it.

    Warns
    -----
    AccuracyWarning
        If a check cannot be decided.

    Examples
    --------
    >>> gm.validate("rosenzweig-macarthur").passed
    True
    """
    deadline = deadline_after(timeout)
    if isinstance(model, Cycle):
        if start is not None or period is not None:
            raise InputError("A cycle needs no start or period: leave them out.")
        cycle = Cycle(refined(solved_of(model)))
    else:
        cycle = find_cycle(model, start, period=period, timeout=timeout)
    report_activity(f"checking a cycle of {cycle.model.name}")
    with limited(deadline=deadline) as limit:
        derived = cycle.generalize()
    if limit.reached:
        raise SolveError(
            f"The time ran out before the cycle, which is {cycle.verdict} and has the period "
            f"{cycle.period:.9g}, could be checked: allow more."
        )
    if generalized is not None:
        _require_comparable(generalized, derived)
    tested = derived if generalized is None else generalized
    trial = _Trial(WholeCycle(solved_of(cycle)), series_of(derived), series_of(tested))
    result = _checked(cycle, tested, trial, deadline)
    if result.undecided:
        message = f"These checks could not be decided: {', '.join(result.undecided)}."
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    return result


def _checked(
    cycle: Cycle, tested: GeneralizedCycle, trial: "_Trial", deadline: float
) -> Validation:
    """The checks that the time allows."""
    logs = reference = np.full(len(cycle.floquet.errors), np.nan)
    checks: dict[str, Check] = {}
    convergence: tuple[Truncation, ...] = ()
    with limited(deadline=deadline):
        again = retrace(trial.cycle)
        checks["orbit"], reference = _judge("orbit", again.gap), again.log_abs_multipliers
        checks["closure"] = trial.closure()
        checks["residual"] = trial.residual()
        checks |= trial.residual_of_products()
        logs = trial.log_abs_multipliers()
        gap = np.abs(logs - reference) / np.maximum(1, np.abs(logs))
        checks["multipliers"] = trial.judge("multipliers", gap.max())
        checks["integration"] = trial.integration()
        convergence = trial.convergence()
    for name in _QUESTIONS:
        if name not in checks and name != "products":
            checks[name] = _judge(name, math.nan, "The time ran out: allow more.")
    return Validation(
        cycle, tested, tuple(logs.tolist()), tuple(reference.tolist()), checks, convergence
    )


def _require_comparable(given: GeneralizedCycle, derived: GeneralizedCycle) -> None:
    if not isinstance(given, GeneralizedCycle) or given.structure.names != derived.structure.names:
        raise InputError("generalized does not fit: build it with structure=model.structure.")
    series_of(given).require_single()
    require_same_period(given.period, derived.period)


def _judge(name: str, value: float, note: str = "") -> Check:
    question, tolerance = _QUESTIONS[name]
    if math.isnan(value):
        return Check(question, value, tolerance, Status.UNDECIDED, note or _TOO_STIFF)
    status = Status.PASSED if value <= tolerance else Status.FAILED
    return Check(question, float(value), tolerance, status, note)


@dataclass(frozen=True)
class _Trial:
    """The `tested` functions of a `cycle`, whose own, `derived` ones tell what can be decided."""

    cycle: WholeCycle
    derived: CycleSeries
    tested: CycleSeries

    @cached_property
    def times(self) -> Floats:
        """A few thousand times at most, which crowd where the cycle is fast."""
        times = self.cycle.times
        return times[:: 1 + len(times) // 2000]

    @cached_property
    def roughness(self) -> float:
        """The greatest relative error in the series of the scale functions and products β e."""
        model, times = self.cycle.model, self.times
        states = self.cycle.densities(times)
        scales, products = model.scales(states, times), model.scale_products(states, times)
        exact = np.vstack([scales, *products])
        found = np.vstack([self.derived.scales(times), *self.derived.all_products(times)])
        return float((np.abs(found - exact).max(1) / (np.abs(exact).max(1) + 1e-300)).max())

    def judge(self, name: str, value: float, note: str = "") -> Check:
        """A check on series. A miss is no failure if their own error can account for it."""
        question, tolerance = _QUESTIONS[name]
        # The flow differentiates, which multiplies an error by up to κ.
        explained = tolerance < value <= self.roughness * self.derived.linearization.harmonics
        if explained or (math.isnan(value) and self.roughness > _TOLERANCE):
            return Check(question, float(value), tolerance, Status.UNDECIDED, self._too_rough)
        return _judge(name, value, note)

    @property
    def _too_rough(self) -> str:
        return (
            f"Fourier series follow this cycle only to {self.roughness:.0e}, as happens when a "
            "rate has a kink or the cycle is very abrupt; its own multipliers do not need them."
        )

    @cached_property
    def spikes(self) -> dict[str, float]:
        """The peak of each elasticity whose series is too rough, at best, for the checks."""
        times = self.times
        with np.errstate(all="ignore"):
            values = self.cycle.model.elasticities(self.cycle.densities(times), times)
        peaks = {}
        for item, exact in zip(self.derived.structure.dependences, values, strict=True):
            if item.name in self.derived.unresolved or not (
                np.abs(self.derived[item.name](times) - exact).max() * _NOISE_GAIN
                <= _FLOW_TOLERANCE
            ):
                peaks[item.name] = float(np.abs(exact[np.isfinite(exact)]).max(initial=0))
        return peaks

    @cached_property
    def usable(self) -> CycleSeries:
        """The tested cycle, resting on the elasticities themselves wherever they do not spike."""
        return self._cut(None)

    def _cut(self, harmonics: int | None) -> CycleSeries:
        tested = self.tested
        products = {
            pair: f for pair, f in tested.products.items() if pair[1] in (TREND, *self.spikes)
        }
        functions = tested.functions
        if harmonics is not None:
            products = {pair: f.truncate(harmonics) for pair, f in products.items()}
            functions = {name: f.truncate(harmonics) for name, f in functions.items()}
        return replace(tested, functions=functions, products=products, unresolved={})

    def _undecidable(self, check: str) -> Check:
        model = self.cycle.model
        rates = model.rates(self.cycle.densities(self.times), self.times)
        turns = np.minimum(rates.max(axis=1), -rates.min(axis=1)) > 1e-9 * np.ptp(rates, axis=1)
        if turns.any():
            note = (
                f"The term {model.process_terms[turns.argmax()]} changes sign on the cycle, where "
                "its elasticities are infinite: write its gain and its loss as separate terms."
            )
        elif self.roughness > _TOLERANCE:
            note = self._too_rough
        elif not self.spikes:
            note = "A forced process all but vanishes in some season, where its τ is infinite."
        else:
            peak, name = max((peak, name) for name, peak in self.spikes.items())
            note = f"Double precision cannot decide this, since {name} reaches {peak:.0e}."
        return _judge(check, math.nan, note)

    def closure(self) -> Check:
        return self.judge("closure", self.usable.checks.closure)

    def residual(self) -> Check:
        if self.spikes:
            return self._undecidable("residual")
        return self.judge("residual", self.usable.defect)

    def residual_of_products(self) -> dict[str, Check]:
        if not self.spikes:
            return {}
        hopeless = self.roughness > _HOPELESS
        return {"products": self.judge("products", math.nan if hopeless else self.usable.defect)}

    def log_abs_multipliers(self) -> Floats:
        usable = self.usable
        if usable.has_one_multiplier:
            trace = usable.period * np.trace(usable.linearization.mean)
            return -np.sort(-np.append(trace, np.zeros(usable.totals)))
        if self.roughness > _TOLERANCE:  # They would take long, and never settle.
            return np.full(len(self.cycle.floquet.errors), np.nan)
        with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
            # The comparison with the ODE is the judge of these multipliers' error.
            return usable.floquet(None if usable.forcing else usable.growth).log_abs_multipliers

    def integration(self) -> Check:
        name = "integration"
        # Where a forced process vanishes, as in a season without growth, its τ has a pole.
        trends = (f.harmonics for f in self.derived.forcing.values())
        if (
            self.spikes
            or self.roughness > _HOPELESS
            or max(trends, default=0) > _MOST_TREND_HARMONICS
        ):
            return self._undecidable(name)
        if self.derived.linearization.norm().max() * self.cycle.period > _MOST_STRETCH:
            return _judge(name, math.nan)
        if self.cycle.states(self.cycle.times).min() < 1e-300:
            note = "Double precision cannot decide this, since a density falls below 1e-300."
            return _judge(name, math.nan, note)
        if not self.cycle.model.scales(self.cycle.states(self.times), self.times).all():
            return self._undecidable(name)
        whole = self._drift(0, self.cycle.period)
        if whole <= _FLOW_TOLERANCE:
            return _judge(name, whole)
        # The flow can be violently unstable, so that rounding alone carries one long run away.
        cuts = np.linspace(0, self.cycle.period, _PIECES + 1)
        note = f"One run over the period drifts by {whole:.0e}; this is the sum of {_PIECES} runs."
        return self.judge(name, sum(self._drift(*s) for s in pairwise(cuts)), note)

    def _drift(self, begin: float, end: float) -> float:
        """The greatest relative error of any scale function, from exact values at `begin`."""
        times = np.linspace(begin, end, 65)
        exact = self.cycle.model.scales(self.cycle.states(times), times)
        followed = follow(self.usable, exact[:, 0], times)
        return (
            float(np.abs(followed / exact - 1).max()) if followed.shape == exact.shape else np.inf
        )

    def convergence(self) -> tuple[Truncation, ...]:
        exact = self.cycle.floquet.log_abs_multipliers.sum()
        rows = []
        most = _HOPELESS_HARMONICS if self.roughness > _HOPELESS else self.derived.scales.harmonics
        for power in range(most.bit_length() + 1):
            cut = self._cut(2**power)
            total = cut.period * np.trace(cut.linearization.mean)
            rows.append(Truncation(2**power, float(cut.defect), float(abs(total - exact))))
        return tuple(rows)
