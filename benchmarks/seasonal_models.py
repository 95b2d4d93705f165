"""Random models with pulses, inflows and running totals, for `random_models.py --seasonal`.

Model number k depends on k alone. Each pulse is written twice: as a formula for the model, and as a
Python function with the times at which `solve_ivp` must be restarted.
"""

import math
import re
import warnings
from collections import Counter
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import sympy
from scipy.integrate import solve_ivp
from scipy.special import expit

import gmperiodic as gm

ALLOWED = 1e-6  # The relative error in a state, a gain or ln |λ|.
MOST_PERIODS = 150  # Of the run that shows which cycle attracts the start.
# Rates are per period, and each {c} becomes a number round c. The pulses p and q have the mean 1,
# and s is a wave. C is a running total, which half of the models keep.
FAMILIES = {
    "harvested stock": {"X": "{4}*s*X*(1 - X) - {0.5}*p*X - {0.2}*q*X", "C": "p*X"},
    "culled prey": {
        "X": "{5}*s*X*(1 - X/{1.5}) - {8}*X*Y/(1 + X) - {0.5}*p*X",
        "Y": "{6}*X*Y/(1 + X) - {1.2}*Y - {0.1}*q*Y",
        "C": "X*Y/(1 + X)",
    },
    "vaccination": {
        "S": "{1}*(1 - S) - 40*s*S*I - {0.6}*p*S",
        "I": "40*s*S*I - {10}*I",
        "C": "s*S*I",
    },
    "refilled pool": {"N": "{2}*p - {8}*N - {2}*N/({0.5} + N)", "C": "q*N"},
    "fed chemostat": {
        "N": "{3}*p - {2}*N - 8*N*A/(0.5 + N)",
        "A": "8*N*A/(0.5 + N) - {1.5}*A - {0.2}*q*A",
        "C": "q*A",
    },
    "released enemies": {
        "X": "{4}*s*X*(1 - X) - {3}*X*Y/({0.7} + X)",
        "Y": "{0.6}*p + {1}*X*Y/(1 + X) - {4}*Y",
        "C": "X",
    },
    "birth pulse": {
        "J": "{3}*p*A/(1 + A) - 2*J - {0.5}*J",
        "A": "2*J - {0.8}*s*A - {0.3}*q*A",
        "C": "q*A",
    },
    "closed epidemic": {
        "S": "3*R - 30*s*S*I - p*S/2",
        "I": "30*s*S*I - g*I",
        "R": "g*I - 3*R + p*S/2",
        "C": "s*S*I",
    },
}


class Pulse(NamedTuple):
    """Its `height` on the piece of time whose middle is the second argument, and its `switches`."""

    formula: str
    height: Callable[[float, float], float]
    switches: list[float]


def random_pulse(random: np.random.Generator, P: float) -> Pulse:
    """At any date, and from 1e-5 to 0.3 of the period P wide."""
    w = float(f"{P * 10 ** random.uniform(-5, -0.5):.3g}")
    c = float(f"{P * random.uniform():.6g}")
    if random.uniform() < 0.2:  # On a round date, or across the period's end.
        c = float(random.choice([0, P / 4, P / 2, P - w, P - w / 2]))
    boxes = [
        f"(mod(t - {c!r}, P) < {w!r})",
        f"(math.floor((t - {c!r})/P) - math.floor((t - {c!r} - {w!r})/P))",
        f"(mod(t, P) > {c!r})*(mod(t, P) < {c + w!r})"
        if c + w <= P
        else f"((mod(t, P) > {c!r}) + (mod(t, P) < {c + w - P!r}))",
    ]

    def since(t: float) -> float:
        return (t - c + P / 2) % P - P / 2

    shape, away = random.integers(8), f"(mod(t - {c!r} + P/2, P) - P/2)"
    if shape < 3:
        return Pulse(f"P/{w!r}*{boxes[shape]}", lambda _, t: P / w * ((t - c) % P < w), [c, c + w])
    formula, height = [
        (
            f"exp(-pi*(P/pi/{w!r}*sin(pi*(t - {c!r})/P))^2)",
            lambda u: math.exp(-math.pi * (P / math.pi / w * math.sin(math.pi * u / P)) ** 2),
        ),
        (f"exp(-pi*({away}/{w!r})^2)", lambda u: math.exp(-math.pi * (u / w) ** 2)),
        (
            f"(tanh(20*{away}/{w!r} + 10) - tanh(20*{away}/{w!r} - 10))/2",
            lambda u: (math.tanh(20 * u / w + 10) - math.tanh(20 * u / w - 10)) / 2,
        ),
        (
            f"1/(1 + exp(20*{away}/{w!r} - 10))/(1 + exp(-20*{away}/{w!r} - 10))",
            lambda u: expit(10 - 20 * u / w) * expit(10 + 20 * u / w),
        ),
        (f"1/(1 + (2*{away}/{w!r})^8)", lambda u: 1 / (1 + (2 * u / w) ** 8)),
    ][shape - 3]
    marks = [c + k * w for k in (-4, -1.5, -0.5, 0.5, 1.5, 4)]
    return Pulse(f"P/{w!r}*{formula}", lambda t, _: P / w * height(since(t)), [*marks, c + P / 2])


class Seasonal:
    """Model number k, and its equations for `solve_ivp`."""

    def __init__(self, number: int) -> None:
        random = np.random.default_rng([2027, number])
        name, forms = list(FAMILIES.items())[number % len(FAMILIES)]
        self.P = P = float(random.choice([1, 12, 24, 365, round(random.uniform(0.5, 50), 3)]))
        self.pulses = [random_pulse(random, P) for _ in "pq"]
        self.swing = float(random.choice([0, round(random.uniform(0, 0.5), 3)]))

        def drawn(size: re.Match) -> str:
            return f"{float(size[1]) * math.exp(random.uniform(-0.7, 0.7)):.4g}"

        kept = [x for x in forms if x != "C" or random.uniform() < 0.5]
        g = f"{random.uniform(4, 20):.4g}"
        rates = {x: re.sub(r"{(.*?)}", drawn, forms[x]).replace("g", g) for x in kept}
        definitions = {"p": self.pulses[0].formula, "q": self.pulses[1].formula}
        definitions["s"] = f"1 + {self.swing}*cos(2*pi*t/P)"
        used = {x: text for x, text in definitions.items() if x in "".join(rates.values())}
        start = {x: {"C": 0, "N": 0, "J": 0, "I": 0.05, "R": 0.45}.get(x, 0.5) for x in rates}
        self.model = gm.Model(  # Each term is divided by P on its own, so that it stays a process.
            {x: re.sub(r"(?= [+-] (?![^(]*\)))|$", "/P", f) for x, f in rates.items()},
            {"P": P},
            definitions=used,
            start=start,
            name=name,
        )
        X, drivers = sympy.symbols(list(rates)), sympy.symbols("p q s")
        names = {one.name: one for one in X}
        f = sympy.Matrix([sympy.sympify(text, names) for text in rates.values()]) / P
        self.n, self.felt = len(X), len(X) - ("C" in rates)
        A = f[: self.felt, :].jacobian(X[: self.felt])
        self.rates = sympy.lambdify([X, *drivers], list(f), "math")
        self.jacobian = sympy.lambdify([X, *drivers], A.tolist(), "math")

    def run(self, state, begin: float, end: float, tolerance: float, tangent: bool = False):
        """The state at the `end`, followed by the `tangent` matrix and ∫ trace dt if asked."""
        P, n, m = self.P, self.n, self.felt
        own = np.mod([t for pulse in self.pulses for t in pulse.switches], P)
        times = np.add.outer(P * np.arange(begin // P, end // P + 1), own).ravel()
        times = np.unique([begin, end, *times[(begin < times) & (times < end)]])
        y = np.concatenate([state, np.eye(m).ravel(), [0.0]]) if tangent else state
        floor = tolerance * np.where(np.arange(len(y)) < n, 1e-6, 1e-3)

        def slopes(t, y, low, middle):
            X, (p, q) = y[:n].tolist(), (one.height(low + t, middle) for one in self.pulses)
            s = 1 + self.swing * math.cos(2 * math.pi * (low + t) / P)
            if not tangent:
                return self.rates(X, p, q, s)
            A = np.array(self.jacobian(X, p, q, s))
            return [*self.rates(X, p, q, s), *(A @ y[n:-1].reshape(m, m)).ravel(), A.trace()]

        for low, high in pairwise(times.tolist()):
            options = {"rtol": tolerance, "atol": floor, "args": (low, (low + high) / 2)}
            y = solve_ivp(slopes, (0, high - low), y, "DOP853", **options).y[:, -1]
        return y

    def faults_of(self, cycle: gm.Cycle) -> list[str]:
        """Its states, gain, leading multiplier and the product of its multipliers are checked."""
        n, m, logs = self.n, self.felt, cycle.floquet.log_abs_multipliers
        times = np.linspace(0, cycle.period, 4 * cycle.forcing_periods + 1)
        states, sizes = cycle.states(times), np.abs(cycle.states(cycle.times)).max(axis=1)
        ends = np.array(
            [
                self.run(x, *span, 1e-10, True)
                for x, span in zip(states.T, pairwise(times), strict=False)
            ]
        )
        monodromy = np.linalg.multi_dot(list(ends[::-1, n:-1].reshape(-1, m, m)))
        leading = math.log(np.abs(np.linalg.eigvals(monodromy)).max())
        gaps = {
            "states": (np.abs(ends[:, :n] - states.T[1:]) / (sizes + 1e-300)).max(),
            "product": abs(ends[:, -1].sum() - logs.sum()) / max(1, abs(logs.sum())),
            "multiplier": abs(leading - logs[0]) / max(1, abs(leading)),
            "gain": abs(cycle.gains.get("C", 0) - states[m:, -1].sum()) / (sizes[-1] + 1e-300),
        }
        return [f"wrong: {what} by {gap:.0e}" for what, gap in gaps.items() if not gap < ALLOWED]

    def misses(self, cycles: list[gm.Cycle]) -> bool | None:
        """Whether the start settles on none of the `cycles`, or None if it does not settle.

        If all the populations die out, there is nothing to miss.
        """
        marks = [
            one.states(self.P * np.arange(one.forcing_periods)).T
            for one in cycles
            if one.verdict == "stable"
        ]
        mortal = self.model.name == "birth pulse"
        if not (cycles or mortal):
            return True
        known, m = np.vstack([np.full(self.n, 0 if mortal else np.inf), *marks]), self.felt
        seen = [self.model.state(self.model.start)]
        for _ in range(MOST_PERIODS):
            seen.append(self.run(seen[-1], 0, self.P, 1e-6))
            if np.abs(known - seen[-1])[:, :m].max(axis=1).min() < 1e-3:
                return False
        returns = np.abs(np.array(seen[-9:-1]) - seen[-1])[:, :m].max(axis=1)
        return True if returns.min() < 1e-4 * np.abs(seen[-1][:m]).max() else None


def examine(number: int) -> tuple[Counter, list[str]]:
    """What was checked in one model, and the faults that were found."""
    case = Seasonal(number)
    model, counts = case.model, Counter(models=1)
    try:
        with warnings.catch_warnings(action="ignore"):
            cycles, run = gm.find_cycles(model), gm.simulate(model, [2.6 * case.P])
    except gm.GmperiodicError as error:
        return counts, [f"refused: {error}"]
    faults = [fault for cycle in cycles for fault in case.faults_of(cycle)]
    end = case.run(model.state(model.start), 0, 2.6 * case.P, 1e-10)
    if not run.complete:
        faults.append(f"refused: {run.message}")
    elif not np.allclose(run.states[:, -1], end, ALLOWED, 1e-9):
        faults.append(f"wrong: the run ends at {run.states[:, -1]}, and not at {end}")
    missed = case.misses(cycles)
    counts.update({"cycles checked": len(cycles), "settled runs": missed is not None})
    counts["with a running total"] += "C" in model.variables
    return counts, faults + ["missed: the cycle that attracts the start"] * bool(missed)


def main(count: int = 1000, first: int = 0) -> None:
    totals = Counter(wrong=0, refused=0, missed=0)
    for number in range(first, first + count):
        counts, faults = examine(number)
        totals.update(counts)
        totals.update({fault.partition(":")[0] for fault in faults})
        for fault in faults:
            print(f"model {number}: {fault}", flush=True)
    for name, total in totals.items():
        print(f"{name:30} {total:7,}")
