"""What time does to a system in the long run: nothing, or a forcing with a period."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import sympy

from gmperiodic.dynamics.system.derived import (
    Rewriting,
    Varied,
    derive,
    rewriting_for,
    settings_within,
)
from gmperiodic.dynamics.system.system import System
from gmperiodic.errors import InputError
from gmperiodic.models.forcing import forcing_of, repeats
from gmperiodic.models.formulas.arithmetic import substitute
from gmperiodic.models.formulas.builtin_functions import TIME, Expr, calls_in
from gmperiodic.models.formulas.sharing import operands
from gmperiodic.models.model import Model, formulas_of, source_of, symbolic_of
from gmperiodic.models.periodicity import ANY_PERIOD, HORIZON, is_periodic, is_wave, value_of

_IDLE, _LATE, _FROZEN = "idle forcing", "long run", "frozen forcing"
_MOMENT = sympy.Symbol("_moment")
_LATE_TIMES = HORIZON * np.array([0.0137, 0.211, 1.0])


def in_the_long_run(system: System, varied: Sequence[Varied]) -> System:
    """Without any forcing that is idle, and with what has an end, such as one cull, at its end."""
    model = system.model
    if not model.is_forced:
        return system
    settings = settings_within(model, varied)
    if not _is_idle(model, settings) and (late := _transients(model, settings)):
        system = derive(system, Rewriting(_LATE, substituted=late))
    if system.is_forced and _is_idle(system.model, settings):
        return derive(system, Rewriting(_IDLE, substituted=((TIME, sympy.S.One),)))
    return system


def remarks_on_time(model: Model) -> list[str]:
    """A sentence, if results leave out a part of the forcing."""
    sentence = "A part of the forcing does not repeat, so this holds once that has run its course."
    return [sentence] if rewriting_for(model, _LATE) else []


def periodic(system: System, varied: Sequence[Varied]) -> System:
    """With the period of any forcing. Raises InputError if that has none."""
    if not system.is_forced:
        return system
    return replace(system, period_formula=_period_throughout(system.model, varied))


def frozen(system: System, time: float) -> System:
    """With its forcing held as it is at this `time`."""
    rewriting = Rewriting(_FROZEN, substituted=((TIME, _MOMENT),))
    return derive(System.of(system.model), rewriting, {_MOMENT.name: time})


def _is_idle(model: Model, settings: list[dict[str, float]]) -> bool:
    return all(is_periodic(formulas_of(model), [*one.values()], ANY_PERIOD) for one in settings)


def _transients(model: Model, settings: list[dict[str, float]]) -> tuple[tuple[Expr, Expr], ...]:
    """The largest parts in time alone that have no waves and settle, each with its last value."""
    formulas, found = formulas_of(model), {}
    pending, seen = [one.form for one in source_of(model).processes], set()
    while pending:
        if (
            (f := pending.pop()) in seen
            or TIME not in f.free_symbols
            or (f.is_Function and is_wave(f))
        ):
            continue
        seen.add(f)
        if f.free_symbols.isdisjoint(formulas.variables) and not any(map(is_wave, calls_in(f))):
            code, states = formulas.evaluator([f]), np.zeros(len(formulas.variables))
            late = (
                code((*states, *map(np.float64, one.values()), _LATE_TIMES), (3,))[0]
                for one in settings
            )
            if all(np.ptp(values) <= 1e-14 * max(abs(values[-1]), 1e-3) for values in late):
                found[f] = substitute(f, {TIME: sympy.Float(HORIZON)})
                continue
        pending += operands(f)
    return tuple(sorted(found.items(), key=lambda pair: sympy.default_sort_key(pair[0])))


def _period_throughout(model: Model, varied: Sequence[Varied]) -> Expr:
    symbolic, (numbers, *others) = symbolic_of(model), settings_within(model, varied)
    formula = forcing_of(symbolic, numbers).formula
    for name, *ends in (one for one in varied if one.name in numbers):
        if not all(0 < value_of(formula, numbers | {name: end}) < math.inf for end in ends):
            raise InputError(
                f"The forcing period is not positive and finite for every {name} in the range: "
                "keep the range away from zero."
            )
    if not all(repeats(symbolic, other, value_of(formula, other)) for other in others):
        names = " or ".join(one.name for one in varied)
        raise InputError(
            f"The forcing does not keep one period as {names} changes: write its frequencies "
            "and any forcing_period as multiples of one parameter."
        )
    return formula
