"""Accuracy and cost of finding a cycle with its multipliers.

The baseline is one pass of DOP853 over the variational equations in ln X, from an exact point
with the exact period, and then the eigenvalues of the monodromy matrix. It does not have to find
the cycle. Times are the least CPU time of five warm runs.
"""

import json
import math
import time
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

import gmperiodic as gm
from gmperiodic.dynamics.equilibria.states import search_steady_states
from gmperiodic.dynamics.orbits.collocation.orbit import Orbit, node_phases
from gmperiodic.dynamics.orbits.collocation.solver import correct
from gmperiodic.dynamics.orbits.cycle import solved_of
from gmperiodic.dynamics.orbits.multipliers import own_multipliers
from gmperiodic.dynamics.search.settings import STARTS

REFERENCES = Path(__file__).parents[1] / "tests" / "dynamics" / "search" / "reference-cycles.json"


def timed(function, *arguments, rounds=5):
    seconds = []
    for _ in range(rounds):
        begun = time.process_time()
        result = function(*arguments)
        seconds.append(time.process_time() - begun)
    return result, min(seconds)


def monodromy(cycle):
    """ln |λ| of the non-trivial multipliers by the baseline."""
    model, n = cycle.model, len(cycle.model.variables)

    def velocity(_, y):
        X, V = np.exp(y[:n]), y[n:].reshape(n, n)
        return np.append(model.per_capita(X), model.per_capita_jacobian(X) @ V)

    start = np.append(np.log(cycle.states(0)), np.eye(n))
    with np.errstate(all="ignore"):
        end = solve_ivp(velocity, (0, cycle.period), start, "DOP853", rtol=1e-12, atol=1e-12).y
        values = np.linalg.eigvals(end[n:, -1].reshape(n, n))
        return -np.sort(-np.log(np.abs(np.delete(values, np.abs(values - 1).argmin()))))


def relative(found, exact):
    return np.max(np.abs(found - exact) / np.maximum(1, np.abs(exact)))


def table(title, header, rows):
    print(f"\n{title}\n\n| {' | '.join(header)} |\n|{' --- |' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)


def reference_row(entry):
    model = gm.Model(entry["equations"], entry["parameters"])
    cycle, seconds = timed(gm.find_cycle, model, entry["point"])
    baseline, baseline_seconds = timed(monodromy, cycle)
    floquet, exact = cycle.floquet, np.array(entry["log_abs_multipliers"])
    return (
        entry["name"],
        f"{exact[-1]:.4g}",
        f"{abs(cycle.period / entry['period'] - 1):.0e}",
        f"{relative(floquet.log_abs_multipliers, exact):.0e}",
        f"{floquet.relative_error:.0e}",
        "right" if np.cos(floquet.phases).tolist() == entry["signs"] else "WRONG",
        f"{relative(baseline, exact):.0e}",
        f"{1e3 * seconds:.1f}",
        f"{seconds / baseline_seconds:.2f}",
    )


def mesh_row(orbit, intervals):
    """Newton's method and the multipliers, on a mesh of the given size."""
    numbers = np.arange(len(orbit.mesh))
    mesh = np.interp(np.linspace(0, numbers[-1], intervals + 1), numbers, orbit.mesh)

    def solve():
        return own_multipliers(
            correct(Orbit(orbit.system, np.diff(mesh), orbit.at(node_phases(mesh)), orbit.period))
        )

    _, seconds = timed(solve)
    tracemalloc.start()
    solve()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    each = (1e3 * seconds, 1e6 * seconds / intervals, peak / 1e6, peak / 1e3 / intervals)
    return (f"{intervals:,}", *(f"{value:.1f}" for value in each))


def ring(patches):
    """Patches of two capacities in turn, whose predators move round a ring."""
    equations = {}
    for i in range(patches):
        eaten = f"X{i}*Y{i}/(1 + X{i})"
        arriving = f"0.3*Y{(i - 1) % patches} + 0.3*Y{(i + 1) % patches}"
        equations[f"X{i}"] = f"2*X{i}*(1 - X{i}/{4 + i % 2 / 2}) - {eaten}"
        equations[f"Y{i}"] = f"{eaten} - 1.1*Y{i} + {arriving}"
    return gm.Model(equations)


def stages(count, chained):
    """The K = 4 cycle with stages that follow its predator, side by side or in a chain."""
    sources = ["Y", *(f"Z{i}" if chained else "Y" for i in range(count))]
    rates = np.ones(count) if chained else 0.5 + 0.02 * np.arange(count)
    followers = {f"Z{i}": f"{sources[i]} - {rate:.2f}*Z{i}" for i, rate in enumerate(rates)}
    return gm.Model({"X": "2*X*(1 - X/4) - X*Y/(1 + X)", "Y": "X*Y/(1 + X) - Y/2"} | followers)


def size_row(label, build, search=True):
    """A new model: the first search includes reading it, its derivatives and its machine code."""

    def job(model):
        return (
            gm.find_cycles(model)[0]
            if search
            else gm.find_cycle(model, np.ones(len(model.variables)))
        )

    model, reading = timed(build, rounds=1)
    cycle, first = timed(job, model, rounds=1)
    _, steady = timed(search_steady_states, model, STARTS.most_faces, rounds=1)
    _, again = timed(job, model, rounds=1)
    tracemalloc.start()
    job(model)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    seconds = (f"{one:.3f}" for one in (reading + first, again, steady))
    return (
        label,
        str(len(model.variables)),
        *seconds,
        f"{peak / 1e6:.1f}",
        f"{cycle.floquet.error:.0e}",
    )


def lean_lap(cycle):
    """One lap of the K = 4 cycle with its variational equation, on a plain Python function."""

    def velocity(_, y):
        X, Y, (a, b, c, d) = math.exp(y[0]), math.exp(y[1]), y[2:]
        p, q, r = X * (Y / (1 + X) ** 2 - 0.5), -Y / (1 + X), X / (1 + X) ** 2
        return [2 - X / 2 + q, X / (1 + X) - 0.5, p * a + q * c, p * b + q * d, r * a, r * b]

    start = [*np.log(cycle.states(0)), 1, 0, 0, 1]
    return solve_ivp(velocity, (0, cycle.period), start, "DOP853", rtol=1e-12, atol=1e-12)


def headline():
    model = gm.load_model("rosenzweig-macarthur")
    cycle, ours = timed(gm.find_cycle, model, [1, 1], rounds=50)
    _, theirs = timed(lean_lap, cycle, rounds=50)
    print(f"find_cycle at K = 4: {1e3 * ours:.2f} ms, {ours / theirs:.2f} of one lean lap.")
    other = gm.Model({"U": "U*(1 - U/5) - U^2*V/(2 + U^2)", "V": "U^2*V/(2 + U^2) - 0.8*V"})
    first, again = (timed(gm.find_cycles, other, rounds=1)[1] for _ in range(2))
    print(f"A new planar model adds {1e3 * (first - again):.0f} ms to its first search.")


def main():
    gm.find_cycles(gm.load_model("hastings-powell"))  # Loads the kernels.
    gm.find_cycles(gm.load_model("tanh-response"))
    headline()
    table(
        "Reference cycles, printed to eleven digits. Errors in ln λ are over max(1, abs ln λ).",
        (
            *("cycle", "least ln λ", "period error", "ln λ error", "our estimate", "signs"),
            *("baseline's ln λ error", "ms", "time over baseline's"),
        ),
        map(reference_row, json.loads(REFERENCES.read_text())),
    )
    orbit = solved_of(gm.find_cycle(gm.load_model("hastings-powell").with_parameters(b1=2.2))).orbit
    table(
        "The Hastings-Powell cycle at b1 = 2.2 and its multipliers, by mesh size.",
        ("intervals", "ms", "µs an interval", "peak MB", "kB an interval"),
        (mesh_row(orbit, 4**power) for power in range(4, 9)),
    )
    table(
        "Larger models: seconds for the first and a later search, and for its steady states alone.",
        ("model", "variables", "first", "again", "steady states", "peak MB", "error of ln λ"),
        (
            size_row(*case)
            for case in [
                *(("followers", partial(stages, n, False)) for n in (3, 18, 50, 198)),
                ("chain of equal stages", partial(stages, 20, True)),
                *(
                    ("ring of patches, from a start", partial(ring, n), False)
                    for n in (3, 10, 25, 100)
                ),
            ]
        ),
    )


if __name__ == "__main__":
    main()
