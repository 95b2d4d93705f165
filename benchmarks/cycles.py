"""Accuracy and cost of finding a cycle with its multipliers.

The baseline is one pass of DOP853 over the variational equations in ln X, from an exact point
with the exact period, and then the eigenvalues of the monodromy matrix. It does not have to find
the cycle. Times are the least CPU time of three warm runs.
"""

import json
import time
import tracemalloc
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

import gmperiodic as gm
from gmperiodic.specific.collocation.solver import correct
from gmperiodic.specific.cycles.cycle import solved_of
from gmperiodic.specific.cycles.multipliers import own_multipliers

REFERENCES = Path(__file__).parents[1] / "tests" / "specific" / "search" / "reference-cycles.json"


def timed(function, *arguments):
    seconds = []
    for _ in range(3):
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
        f"{1e3 * seconds:.0f}",
        f"{seconds / baseline_seconds:.1f}",
    )


def mesh_row(orbit, intervals):
    """Newton's method and the multipliers, on a mesh of the given size."""
    numbers = np.arange(len(orbit.mesh))
    mesh = np.interp(np.linspace(0, numbers[-1], intervals + 1), numbers, orbit.mesh)

    def solve():
        return own_multipliers(correct(orbit.resampled(mesh)))

    _, seconds = timed(solve)
    tracemalloc.start()
    solve()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    each = (1e3 * seconds, 1e6 * seconds / intervals, peak / 1e6, peak / 1e3 / intervals)
    return (f"{intervals:,}", *(f"{value:.1f}" for value in each))


def ring(patches):
    """Rosenzweig-MacArthur patches of unequal capacity, with predators that move round a ring."""
    equations = {}
    for i in range(patches):
        eaten = f"X{i}*Y{i}/(1 + X{i})"
        arriving = f"0.3*Y{(i - 1) % patches} + 0.3*Y{(i + 1) % patches}"
        equations[f"X{i}"] = f"2*X{i}*(1 - X{i}/{4 + i / patches}) - {eaten}"
        equations[f"Y{i}"] = f"{eaten} - 1.1*Y{i} + {arriving}"
    return gm.Model(equations)


def ring_row(patches):
    cycle, seconds = timed(gm.find_cycle, ring(patches), np.ones(2 * patches))
    logs = cycle.floquet.log_abs_multipliers
    return (
        f"{2 * patches}",
        f"{cycle.period:.9f}",
        f"{logs[0]:.9f}",
        f"{logs[-1]:.9f}",
        f"{cycle.floquet.error:.0e}",
        f"{np.abs(monodromy(cycle) - logs).max():.0e}",
        f"{seconds:.2f}",
    )


def main():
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
        "A ring of patches, from a start with every density 1.",
        (
            *("variables", "period", "greatest ln λ", "least ln λ", "our error estimate"),
            *("largest gap to baseline", "seconds"),
        ),
        map(ring_row, (3, 5, 10)),
    )


if __name__ == "__main__":
    main()
