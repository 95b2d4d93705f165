"""A study of sixteen-species webs against `numpy.linalg.eigvals` alone, on the same matrices.

python benchmarks/webs.py [WEBS]
"""

import sys
import time

import numpy as np
from threadpoolctl import threadpool_limits

import gmperiodic as gm

BATCH = 4096
ROUNDS = 20  # The two take turns, so that a change in the machine's speed affects both alike.


def eigenvalues_alone(ensemble, webs, seed):
    """CPU seconds in `eigvals`, and the number of stable webs. Building them is not timed."""
    seconds, stable = 0.0, 0
    for first in range(0, webs, BATCH):
        matrices = ensemble._jacobians(*ensemble._draw(seed, first, min(BATCH, webs - first)))
        start = time.process_time()
        eigenvalues = np.linalg.eigvals(matrices)
        seconds += time.process_time() - start
        stable += np.sum(eigenvalues.real.max(axis=1) < -1e-12)
    return seconds, stable


def whole_study(ensemble, webs, seed):
    """CPU seconds for drawing, Jacobians, verdicts and statistics, and the stable count."""
    start = time.process_time()
    summary = gm.sample_steady(ensemble, webs, seed=seed, workers=1, progress=False).summary()
    return time.process_time() - start, summary.stable


def main():
    webs = int(float(sys.argv[1])) if len(sys.argv) > 1 else 1_000_000
    ensemble = gm.load_webs("gross-webs")
    with threadpool_limits(1):
        whole_study(ensemble, 100, 0)  # Loads the compiled code.
        rounds = [
            [run(ensemble, webs // ROUNDS, seed) for run in (eigenvalues_alone, whole_study)]
            for seed in range(ROUNDS)
        ]
    (baseline, expected), (seconds, stable) = np.sum(rounds, axis=0)
    print(f"| {webs:,} webs, one core | CPU seconds | µs a web | stable | ratio |")
    print("| --- | --- | --- | --- | --- |")
    print(
        f"| `eigvals` alone | {baseline:.1f} | {baseline / webs * 1e6:.1f} | {expected:,.0f} | 1 |"
    )
    print(
        f"| `sample_steady` | {seconds:.1f} | {seconds / webs * 1e6:.1f} | {stable:,.0f} "
        f"| {seconds / baseline:.2f} |"
    )


if __name__ == "__main__":
    main()
