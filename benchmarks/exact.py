"""Speed and truth of the method `exact`. About four minutes in all.

    python benchmarks/exact.py [--speed] [--witnesses] [--count N]

Speed goes through `gm.sample` on one core, with the checks, the statistics and writing to disk.
"""

import argparse
import math
import tempfile
import time

import numpy as np
from scipy.integrate import solve_ivp

import gmperiodic as gm

SEED = 1
STARTS = 1_000_000
ROUNDS = 2
TARGET = 1e-7


def seconds(starts, **options):
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        gm.sample(starts, seed=SEED, out=f"{folder}/study", workers=1, progress=False, **options)
        return time.perf_counter() - began


def speed():
    """The best of two rounds that take turns, so that a busy machine slows all alike."""
    cases = {
        "`fourier`": {"method": "fourier"},
        "`exact`": {"method": "exact"},
        "`exact`, tolerance 1e-12": {"method": "exact", "tolerance": 1e-12},
        "`exact`, saturating, no Allee effect": {
            "method": "exact",
            "conditions": ["saturating", "no-allee"],
        },
    }
    for options in cases.values():
        seconds(100, **options)
    rounds = [[seconds(STARTS, **options) for options in cases.values()] for _ in range(ROUNDS)]
    best = np.min(rounds, axis=0)
    print(f"| method | seconds for {STARTS:,} starts | ratio to `fourier` |\n| --- | --- | --- |")
    for name, taken in zip(cases, best, strict=True):
        print(f"| {name} | {taken:.2f} | {taken / best[0]:.2f} |")
    print(flush=True)


def one_lap(witness, direction):
    """How far `solve_ivp` ends from the start in ln X and ln Y, and its ln λ.

    ln λ comes from the variational equation's determinant, ∫ tr J dt, with J by differences of S
    and g. So it rests on nothing of the witness but S, g, m and the point.
    """
    step = 2e-6 * math.log(witness.prey_range[1] / witness.prey_range[0])

    def per_capita(x, y):
        X, Y = math.exp(x), math.exp(y)
        g = witness.response(X)
        return (witness.growth(X) - g * Y) / X, g - witness.mortality

    def rhs(_, state):
        x, y, _ = state
        trace = (per_capita(x + step, y)[0] - per_capita(x - step, y)[0]) / (2 * step)
        return *per_capita(x, y), trace

    start = [*np.log(list(witness.point.values())), 0]
    span = (0, direction * witness.period)
    end = solve_ivp(rhs, span, start, "DOP853", rtol=1e-13, atol=[1e-13, 1e-13, 1e-7]).y[:, -1]
    return np.abs(end - start)[:2].max(), direction * end[2]


def witnesses(count):
    study = gm.sample(count, method="exact", seed=SEED, progress=False)
    stored = study.column("log_multiplier")
    print(f"| witnesses | number | worst gap in ln X or ln Y | worst in ln λ | within {TARGET:g} |")
    print("| --- " * 5 + "|")
    # Forward in time, some unstable cycles magnify the integrator's errors a millionfold.
    for name, chosen, direction in (
        ("stable", stored < 0, 1),
        ("unstable, backward in time", stored >= 0, -1),
        ("the same, forward", stored >= 0, 1),
    ):
        rows = np.flatnonzero(chosen)
        gaps, logs = np.transpose([one_lap(study.witness(int(row)), direction) for row in rows])
        errors = np.abs(logs - stored[rows])
        within = np.sum(np.maximum(gaps, errors) <= TARGET)
        print(f"| {name} | {len(rows)} | {gaps.max():.0e} | {errors.max():.0e} | {within} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--speed", action="store_true", help="only the timings")
    parser.add_argument("--witnesses", action="store_true", help="only the integrations")
    parser.add_argument("--count", type=int, default=1000, help="witnesses (default: 1000)")
    arguments = parser.parse_args()
    if arguments.speed or not arguments.witnesses:
        speed()
    if arguments.witnesses or not arguments.speed:
        witnesses(arguments.count)


if __name__ == "__main__":
    main()
