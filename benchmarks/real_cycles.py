"""`sample_cycles` against `solve_ivp`: are its rows right, are they all, and how fast does it run?

    python benchmarks/real_cycles.py [counts | speed] [SHARE]

SHARE scales the number of models. The checks read each model's equations with SymPy, and use none
of our solvers, but for the comparison with `find_cycles`.
"""

import itertools
import math
import sys
import tempfile
import time
import warnings
from collections import Counter
from contextlib import suppress

import numpy as np
import sympy
from scipy.integrate import solve_ivp
from scipy.linalg import null_space

import gmperiodic as gm

SWING = math.log(1e6)


def web(species):
    """Two producers, and consumers that each eat the two species before them but one."""
    links = np.zeros((species, species))
    for consumer in range(2, species):
        first = consumer - 2 - consumer % 2
        links[consumer, first : first + 2] = (2, 1) if consumer % 2 else (1, 2)
    ranges = {"s_x": (0, 1), "g_x": (0, 1), "m_y": (1, 1.5)}
    return gm.WebEnsemble(gm.FoodWeb(links), r=0.5, sigma=0.9, **ranges)


def structures():
    """Each with the number of starts for its rows, and of models for long runs."""
    pair = gm.load_model("predator-prey")
    return {
        "pair": (pair, 4000, 2000),
        "pair, with s_x, f_y and m_y free": (
            pair.with_parameters(s_x=(0.5, 1), f_y=(0.7, 1), m_y=(1, 1.3)),
            10_000,
            2000,
        ),
        "chain of three": ("three-level-chain", 1000, 600),
        "intraguild predation": ("intraguild-predation", 1200, 1000),
        "web of six": (web(6), 1300, 1000),
    }


class Reference:
    """A family's equations in logarithms, as lean Python functions of the drawn parameters."""

    def __init__(self, model):
        self.names, self.size = list(model.parameters), len(model.variables)
        symbols = {name: sympy.Symbol(name) for name in (*model.variables, *self.names)}
        known = symbols | {"log1p": sympy.Function("log1p"), "expm1": sympy.Function("expm1")}
        known["log1p"].fdiff = lambda self, _=1: 1 / (1 + self.args[0])
        known["expm1"].fdiff = lambda self, _=1: sympy.exp(self.args[0])
        for name, text in model.definitions.items():
            known[name] = sympy.sympify(text, known)
        X, P = ([symbols[name] for name in names] for names in (model.variables, self.names))
        growths = [
            sympy.sympify(f, known) / x for f, x in zip(model.equations.values(), X, strict=True)
        ]
        jacobian = [[x * f.diff(x) for x in X] for f in growths]
        modules = [{"math": math}, "math"]  # SymPy prints log1p with its module.
        self._growths = sympy.lambdify([X, P], growths, modules, cse=True)
        self._jacobian = sympy.lambdify([X, P], jacobian, modules, cse=True)

    def functions(self, values):
        """The velocity in logarithms, and its Jacobian."""
        numbers = [float(values[name]) for name in self.names]

        def at(function):
            return lambda _, z: function([math.exp(min(max(one, -30), 30)) for one in z], numbers)

        return at(self._growths), at(self._jacobian)

    def errors(self, witness):
        """How far the cycle misses its own ends, and the error of ln λ, by multiple shooting."""
        (velocity, jacobian), n = self.functions(witness.parameters), self.size

        def both(t, y):
            A = np.array(jacobian(t, y[:n]))
            return [*velocity(t, y[:n]), *(A @ y[n:-1].reshape(n, n)).flat, A.trace()]

        times = witness.cycle.times
        times = np.append(times[:-1][:: max(9, len(times) // 40)], witness.period)
        nodes, gap, trace, steps = np.log(witness.cycle.states(times)).T, 0.0, 0.0, []
        for j, span in enumerate(itertools.pairwise(times)):
            # A stretch that repels strongly would magnify the integrator's own error.
            runs = []
            for way in (1, -1) if n == 2 else (1,):
                (begin, finish), span = nodes[j : j + 2][::way], span[::way]
                first = [*begin, *np.eye(n).flat, 0]
                end = solve_ivp(both, span, first, "LSODA", rtol=1e-12, atol=1e-13).y[:, -1]
                runs.append((np.abs(end[:n] - finish).max(), way * end[-1], end[n:-1]))
                if runs[-1][0] < 1e-7:
                    break
            miss, change, step = min(runs, key=lambda run: run[0])
            gap, trace = max(gap, miss), trace + change
            steps.append(step.reshape(n, n))
        # The multipliers other than the trivial one are those of the motion across the cycle.
        across = [null_space([velocity(0, z)]) for z in nodes[:-1]]
        product, log = np.eye(n - 1), 0.0
        for j, step in enumerate(steps):
            product = across[(j + 1) % len(steps)].T @ step @ across[j] @ product
            log += math.log(size := np.abs(product).max())
            product /= size
        # In the plane Liouville's formula also holds where a segment's decay is below rounding.
        log = log + math.log(np.abs(np.linalg.eigvals(product)).max()) if n > 2 else trace
        return gap, abs(log - witness.log_multiplier) / max(1, abs(log))

    def settled_period(self, values, z):
        """The period of the cycle that a run from z plainly settles on, within the swing limit."""
        velocity, jacobian = self.functions(values)
        rates = np.linalg.eigvals(jacobian(0, np.zeros(self.size)))
        leading = rates[rates.real.argmax()]
        length = 60 * 2 * np.pi / max(abs(leading), 1e-3)

        def peaks(t, z):
            return velocity(t, z)[0]

        def leaves(_, z):
            return np.abs(z).max() - SWING

        peaks.direction, leaves.terminal = -1, True
        for _ in range(6):
            run = solve_ivp(velocity, (0, length), z, "LSODA", events=leaves, rtol=1e-6, atol=1e-6)
            z, late = run.y[:, -1], run.y[:, run.t > length / 2]
            if run.status or np.ptp(late, axis=1).max() < 0.02:
                return None
            with suppress(ValueError):  # Rounding can hide a peak from the event's own search.
                run = solve_ivp(
                    velocity, (0, length / 2), z, "LSODA", events=peaks, rtol=1e-9, atol=1e-9
                )
                times, tops = run.t_events[0], run.y_events[0]
                for k in range(1, len(times) // 2):
                    if np.abs(tops[[-1, -1 - k]] - tops[[-1 - k, -1 - 2 * k]]).max() < 1e-5:
                        # The error of a run can part two peaks that are one lap apart.
                        k = 1 + np.argmax(np.abs(tops[-2::-1] - tops[-1]).max(axis=1) < 1e-3)
                        within = 0.02 < np.ptp(run.y, axis=1).max() < SWING - 0.01
                        return times[-1] - times[-1 - k] if within else None
        return None


def counts(source, starts, runs, witnesses=200):
    """The counts for one structure, and a line for each cycle that is wrong or missing."""
    study = gm.sample_cycles(source, starts, seed=1, workers=1, progress=False)
    reference, models, found = Reference(study.model(0)), study.models(), Counter()
    index, periods, verdicts = (study.column(name) for name in ("index", "period", "verdict"))
    for row in range(min(witnesses, len(study))):
        gap, error = reference.errors(study.witness(row))
        found.update({"witnesses": 1, "right": int(gap < 1e-6 and error < 1e-6)})
        if not (gap < 1e-6 and error < 1e-6):
            print(f"row {row} misses by {gap:.0e}, and ln λ by {error:.0e}", file=sys.stderr)

    def count(kind, start, period, among):
        listed = (np.abs(periods[(index == start) & among] / period - 1) < 1e-3).any()
        found.update({kind: 1, f"{kind} listed": int(listed)})
        if not listed:
            print(f"start {start} lacks the {kind} cycle of period {period:.6g}", file=sys.stderr)

    drawn, random = {name: models[name] for name in reference.names}, np.random.default_rng(0)
    template = study.model(0)
    for start in range(min(runs, starts)):
        values = {name: column[start] for name, column in drawn.items()}
        firsts = (size * random.uniform(-1, 1, reference.size) for size in (0.02, 2.0))
        reached = filter(None, (reference.settled_period(values, z) for z in firsts))
        for period in {f"{one:.3g}": one for one in reached}.values():
            count("reached", start, period, verdicts == 1)
        for cycle in (
            gm.find_cycles(template.with_parameters(values)) if reference.size == 2 else ()
        ):
            if all(low > 0 and high / low < 0.99e6 for low, high in cycle.ranges.values()):
                count("searched", start, cycle.period, verdicts < 2)
    summary = study.summary()
    return found | Counter(
        models=starts, undecided=summary.outcomes["undecided"], cut=summary.cut_short
    )


def count_table(share):
    print(
        "| structure | models | undecided | cut short | witnesses right "
        "| reached cycles listed | those of `find_cycles` |"
    )
    print("| --- " * 7 + "|")
    for name, (source, starts, runs) in structures().items():
        found = counts(source, int(share * starts), int(share * runs), int(min(share, 1) * 200))
        pairs = (
            ("right", "witnesses"),
            ("reached listed", "reached"),
            ("searched listed", "searched"),
        )
        cells = [
            f"{found[part]} of {found[whole]}" if found[whole] else "" for part, whole in pairs
        ]
        print(
            f"| {name} | {found['models']:,} | {found['undecided']} | {found['cut']} | "
            f"{' | '.join(cells)} |",
            flush=True,
        )


def sixty_laps(r, beta, w, k):
    """The baseline: one pair, from a small push, for sixty of its linear periods."""

    def velocity(_, z):
        x, y = min(max(z[0], -30), 30), min(z[1], 30)
        response = math.exp(math.log1p(w * math.expm1(k * x)) / k)
        return [
            1 - beta * math.exp(x) - (1 - beta) * response * math.exp(y - x),
            r * (response - 1),
        ]

    def leaves(_, z):
        return max(abs(z[0]), abs(z[1])) - SWING

    leaves.terminal = True
    length = 60 * 2 * math.pi / math.sqrt(r * w * (1 - beta))
    # Looking for a collapse costs time, so only a model that can have one does.
    events = leaves if (1 - beta) * (1 - w) > beta else None
    solve_ivp(velocity, (0, length), [0.02, 0], "LSODA", events=events, rtol=1e-8, atol=1e-8)


def timed_study(source, starts, workers=1):
    """Wall seconds a start, with checks and storage."""
    with tempfile.TemporaryDirectory() as folder:
        study = gm.sample_cycles(source, starts, out=folder, workers=workers, progress=False)
        return study.summary().seconds / starts


def speed_table(share):
    pairs = gm.sample_cycles("predator-prey", 300, progress=False).models()
    began = time.perf_counter()
    for values in zip(
        *(pairs[name].tolist() for name in ("r", "beta", "f_x", "bend_f_x")), strict=True
    ):
        sixty_laps(*values)
    baseline = (time.perf_counter() - began) / len(pairs)
    one, two = (timed_study("predator-prey", int(share * 102_400), workers) for workers in (1, 2))
    print(
        f"Sixty laps of solve_ivp take {1e3 * baseline:.1f} ms, "
        f"and a start {1e3 * one:.3f} ms: {baseline / one:.0f} times less."
    )
    print(
        f"Two cores are {one / two:.2f} times as fast as one.\n"
        "\n| species | structure | ms a start |\n| --- | --- | --- |"
    )
    print(f"| 2 | predator-prey | {1e3 * one:.2f} |")
    for size, name, source, starts in [
        (3, "three-level-chain", "three-level-chain", 500),
        (3, "intraguild-predation", "intraguild-predation", 500),
        (5, "a web", web(5), 200),
        (10, "a web", web(10), 60),
    ]:
        timed_study(source, 20)
        print(
            f"| {size} | {name} | {1e3 * timed_study(source, int(share * starts)):.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    which, share = (*sys.argv[1:], *("both", "1")[len(sys.argv) - 1 :])
    with warnings.catch_warnings(action="ignore"):
        for name, table in (("counts", count_table), ("speed", speed_table)):
            if which in (name, "both"):
                table(float(share))
