"""Run `find_cycles` and `follow_branch` on random ecological and epidemic models, and check them.

    python benchmarks/random_models.py [--seasonal] [COUNT [FIRST]]

With --seasonal the models have pulses, inflows and running totals: see `seasonal_models.py`.
Model number k depends on k alone. The checks use SymPy and `solve_ivp`, and none of our solvers.
"""

import itertools
import math
import sys
import time
import warnings
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import sympy
from scipy.integrate import solve_ivp

import gmperiodic as gm

SLOW = 10.0  # Seconds.
MOST_CALLS = 100_000  # Of one reference run, which a deep crash can stall.
GROWTHS = [
    "X*(1 - X/K)",
    "X*(1 - (X/K)^{2})",
    "X*(1 - X/K)*(X + {0.3})/(1 + X)",
    "X*(1 - X/K)*(X - {0.1})",
]
RESPONSES = [
    "{2}*U/({0.7} + U)",
    "{2}*U^2/({0.3} + U^2)",
    "{2}*U/({0.7} + U + {0.2}*U^2)",
    "{2}*U/({0.5} + U + {0.1}*V)",
    "{2}*(1 - exp(-{1}*U))",
    "{2}*tanh({1}*U)",
]
DEATHS = ["{0.3}*V", "{0.3}*V", "{0.2}*V + {0.03}*V^2", "V*({0.2} + {0.5}*V)/(1 + V)"]
INCIDENCES = [
    "K*S*I",
    "K*S*I/(1 + {3}*I)",
    "K*S*I*(1 + {15}*I)",
    "K*S*I*({0.3} + {20}*I)/(1 + {30}*I^2)",
]


def random_model(number: int) -> tuple[gm.Model, float, float]:
    """A model with the parameter K, and a range for K. Each {c} becomes a number round c."""
    random = np.random.default_rng([2026, number])

    def pick(forms: list[str], prey: str = "X", predator: str = "Y") -> str:
        text = forms[random.integers(len(forms))].replace("U", prey).replace("V", predator)
        return filled(text)

    def filled(text: str) -> str:
        first, *rest = (part.split("}") for part in text.split("{"))
        drawn = (
            f"{float(size) * np.exp(random.uniform(-0.9, 0.9)):.4g}{after}" for size, after in rest
        )
        return first[0] + "".join(drawn)

    growth, f, g = pick(GROWTHS), pick(RESPONSES), pick(RESPONSES, "Y", "Z")
    dies, incidence, share = pick(DEATHS), pick(INCIDENCES), filled("{0.4}")
    pair = {"X": f"{growth} - {f}*Y", "Y": f"{share}*{f}*Y - ({dies})"}
    rate, waning, birth = filled("{1}"), filled("{0.03}"), filled("{0.02}")
    family, equations = [
        ("pair", pair),
        ("pair", pair),
        ("harvested pair", pair | {"Y": pair["Y"] + filled(" - {0.05}*Y/({0.3} + Y)")}),
        (
            "chain",
            pair | {"Y": f"{pair['Y']} - 0.1*{g}*Z", "Z": filled(f"0.05*{g}*Z - {{0.02}}*Z")},
        ),
        (
            "intraguild",
            {
                "X": f"{pair['X']} - {share}*X*Z",
                "Y": f"{pair['Y']} - {rate}*Y*Z",
                "Z": filled(f"Z*({{0.2}}*{share}*X + 0.3*{rate}*Y - {{0.3}})"),
            },
        ),
        (
            "two stages",
            pair
            | {"J": filled(f"{share}*{f}*Y - {rate}*J - {{0.1}}*J"), "Y": f"{rate}*J - ({dies})"},
        ),
        (
            "SIRS",
            {
                "I": f"{incidence.replace('S', '(1 - I - R)')} - {rate}*I",
                "R": f"{rate}*I - {waning}*R",
            },
        ),
        (
            "SEIR",
            {
                "S": f"{birth}*(1 - S) - {incidence}",
                "L": f"{incidence} - ({share} + {birth})*L",
                "I": filled(f"{share}*L - {rate}*I - {{0.01}}*I/({{0.02}} + I)"),
            },
        ),
    ][number % 8]
    low, high = np.round(np.exp([random.uniform(-1.5, 0), random.uniform(1.2, 2.6)]), 2).tolist()
    start = dict.fromkeys(equations, 0.05 if "I" in equations else 0.5)
    K = round(random.uniform(low, high), 2)
    return gm.Model(equations, {"K": K}, start=start, name=family), low, high


class Reference:
    """The model's equations in logarithms, with the trace of their Jacobian."""

    def __init__(self, model: gm.Model) -> None:
        X = sympy.symbols(model.variables)
        names = {one.name: one for one in X} | {"K": sympy.Symbol("K")}
        rates = [sympy.sympify(text, names) for text in model.equations.values()]
        growths = [
            sympy.Add(*(term / x for term in sympy.Add.make_args(rate)))
            for rate, x in zip(rates, X, strict=True)
        ]
        traces = [x * growth.diff(x) for growth, x in zip(growths, X, strict=True)]
        self.rates = sympy.lambdify([X, names["K"]], rates, "math")
        self.growths = sympy.lambdify([X, names["K"]], [growths, traces], "math", cse=True)

    def run(self, K, state, duration, tolerance=1e-11, **options):
        """ln X of those present, followed by ∫ trace dt."""
        present = np.flatnonzero(state).tolist()

        calls = itertools.count()

        def slopes(_, y):
            if next(calls) > MOST_CALLS:
                raise TimeoutError
            X = [1e-100] * len(state)
            for i, log in zip(present, y.tolist(), strict=False):
                X[i] = math.exp(min(max(log, -200), 50))
            growths, traces = self.growths(X, K)
            return [*(growths[i] for i in present), sum(traces[i] for i in present)]

        first = [*np.log(state[present]), 0.0]
        return solve_ivp(
            slopes, (0, duration), first, "LSODA", rtol=tolerance, atol=tolerance, **options
        )

    def holds(self, solution) -> bool | None:
        """Whether it solves the equations, or None if it is too deep, long or unstable to tell."""
        K = solution.model.parameters["K"]
        if isinstance(solution, gm.SteadyState):
            return bool(
                np.abs(self.rates(solution.state, K)).max() < 1e-9 * (1 + solution.state.max()) ** 3
            )
        floquet = solution.floquet
        pieces = int(4 + min(max(floquet.log_abs_multipliers[0], 0) + solution.period / 5, 100))
        states = solution.states(np.linspace(0, solution.period, pieces + 1))
        present = states.any(axis=1)
        if (
            states[present].min() < 1e-7
            or solution.period > 1e4
            or floquet.log_abs_multipliers[0] > 50
        ):  # 1 − exp(−X) loses its digits here.
            return None
        ends = np.array(
            [self.run(K, one, solution.period / pieces).y[:, -1] for one in states.T[:-1]]
        )
        gap = np.abs(ends[:, :-1].T - np.log(states[present, 1:])).max()
        total = floquet.log_abs_multipliers.sum()
        allowed = 1e-5 * (1 + abs(total)) + floquet.errors.sum()
        return bool(gap < 1e-5 and (not present.all() or abs(ends[:, -1].sum() - total) < allowed))

    def settled_period(self, model: gm.Model) -> float | None:
        """The period of the simple cycle of all species that the start plainly settles to."""
        K, state = model.parameters["K"], model.state(model.start)

        def peaks(_, y):
            return self.growths(np.exp(np.clip(y[:-1], -300, 100)), K)[0][0]

        peaks.direction = -1
        early = self.run(K, state, 600, 1e-6)
        late = early.y[:-1, early.t > 400]
        if not late.size or late.min() < -15 or np.ptp(late[0]) < 0.05:
            return None
        run = self.run(K, np.exp(late[:, -1]), 400, 1e-8, events=peaks)
        times, tops = run.t_events[0][-3:], run.y_events[0][-3:]
        if len(times) < 3:
            return None
        return float(times[-1] - times[-2]) if np.ptp(tops[:, :-1], axis=0).max() < 1e-5 else None


@dataclass
class Result:
    """What was checked in one model, and the `faults` that were found."""

    counts: Counter = field(default_factory=Counter)
    faults: list[str] = field(default_factory=list)

    def check(self, reference: Reference, solution) -> None:
        verdict = None
        with suppress(TimeoutError):
            verdict = reference.holds(solution)
        kind = "cycles" if isinstance(solution, gm.Cycle) else "steady states"
        self.counts[
            f"{kind} checked" if verdict is not None else "cycles too extreme to check"
        ] += 1
        if verdict is False:
            self.faults.append(f"no solution: {kind} at K = {solution.model.parameters['K']}")


def examine(number: int, timeout: float = 60) -> Result:
    """All the checks, on one model."""
    model, low, high = random_model(number)
    reference, result = Reference(model), Result()
    with warnings.catch_warnings(action="ignore"):
        began = time.process_time()
        cycles = gm.find_cycles(model, timeout=timeout)
        wide = gm.follow_branch(model, "K", low, high, timeout=timeout)
        result.counts["slow"] += time.process_time() - began > SLOW
        ends = (
            np.sort(np.random.default_rng(number).uniform(low, high, 2))
            if not wide.bifurcations
            else None
        )
        if ends is None:  # Round a bifurcation, where there is most to miss.
            ends = np.clip(wide.bifurcations[-1].value * np.array([0.83, 1.21]), low, high)
        narrow = gm.follow_branch(model, "K", *ends, timeout=timeout)
        period = None
        with suppress(TimeoutError):
            period = reference.settled_period(model)
        for branch in wide.branches:
            cycles += [branch.solutions[len(branch.values) * k // 3] for k in (1, 2)]
        for solution in [
            *cycles,
            *(one.solution for one in wide.bifurcations if one.kind != "homoclinic"),
        ]:
            result.check(reference, solution)
    periods = [one.period for one in cycles if isinstance(one, gm.Cycle)]
    result.counts.update(
        {"models": 1, "incomplete": not wide.complete, "settled runs": period is not None}
    )
    result.counts.update(
        {"bifurcations": len(wide.bifurcations), "compared": len(narrow.bifurcations)}
    )
    if period is not None and not any(abs(one / period - 1) < 1e-4 for one in periods):
        result.faults.append(f"missed cycle: period {period:.6g}")
    longest = max(
        (one.period for one in wide.bifurcations if one.kind == "period-doubling"), default=0
    )
    for one in narrow.bifurcations:
        alike = sum(
            other.kind == one.kind and abs(other.value - one.value) < 1e-6 + one.error + other.error
            for other in wide.bifurcations
        )
        # A narrow range may begin deeper in a cascade, and so reach doublings beyond the limit.
        deeper = (one.period or 0) > 1.5 * longest and any(
            "split off" in note for note in wide.notes
        )
        if not alike and wide.complete and not deeper:
            result.faults.append(f"missed bifurcation: {one.kind} at {one.value:.9g}")
    marks = [
        (
            one.kind,
            one.absent,
            *np.round([one.values.min(), one.values.max()], 3),
            round(np.nan_to_num(one.periods.min()), 1),
            np.round(next(iter(one.ranges.values())).max(), 2),
        )
        for one in wide.branches
    ]
    result.faults += [
        f"branch twice: {mark}" for mark, count in Counter(marks).items() if count > 1
    ]
    return result


def main(count: int = 2000, first: int = 0) -> None:
    totals = Counter()
    for number in range(first, first + count):
        result = examine(number)
        totals.update(result.counts)
        totals.update(fault.partition(":")[0] for fault in result.faults)
        for remark in result.faults + [
            name for name in ("slow", "incomplete") if result.counts[name]
        ]:
            print(f"model {number}: {remark}", flush=True)
    for name, total in totals.items():
        print(f"{name:30} {total:7,}")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--seasonal"]:
        import seasonal_models

        seasonal_models.main(*map(int, sys.argv[2:]))
    else:
        main(*map(int, sys.argv[1:]))
