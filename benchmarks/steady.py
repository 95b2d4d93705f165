"""The intraguild-predation ensemble beside `numpy.linalg.eigvals`, and its memory at 10^8 samples.

Run as `python benchmarks/steady.py`. The times are for one core. The two take turns, so that a
change in the machine's speed affects both alike, and the round with the median ratio is shown.
"""

import argparse
import json
import resource
import subprocess
import sys
import time

import numpy as np
from threadpoolctl import threadpool_limits

import gmperiodic as gm

MODEL = "intraguild-predation"
ROUNDS = 11


def seconds_for(task, *arguments, **options):
    started = time.perf_counter()
    task(*arguments, **options)
    return time.perf_counter() - started


def speed(starts, matrices):
    """Seconds a sample in each round: the whole study, and eigenvalues of its first matrices."""
    model = gm.load_model(MODEL)
    first = gm.sample_steady(model, matrices, seed=1, keep_rows=True, progress=False)
    J = gm.GeneralizedJacobian(model).evaluate(**{n: first.column(n) for n in first.features})
    J = np.ascontiguousarray(J)
    by_eigenvalues = np.linalg.eigvals(J).real.max(axis=1) < 0
    disagree = int(np.sum(by_eigenvalues != (first.column("verdict") == 1)))
    with threadpool_limits(1):
        options = {"seed": 1, "workers": 1, "progress": False}
        rounds = [
            (
                seconds_for(gm.sample_steady, model, starts, **options) / starts,
                seconds_for(np.linalg.eigvals, J) / matrices,
            )
            for _ in range(ROUNDS)
        ]
    return sorted(rounds, key=lambda pair: pair[1] / pair[0]), disagree


def memory(starts):
    """Peak megabytes and seconds of the command, with all cores."""
    command = [sys.executable, "-m", "gmperiodic", "steady", MODEL, "-n", str(starts), "--json"]
    started = time.perf_counter()
    result = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    seconds = time.perf_counter() - started
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * unit / 1e6
    return peak, seconds, result["stable"] / result["starts"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small sizes")
    quick = parser.parse_args().quick
    starts, matrices, long = (2 * 10**6, 10**5, 10**6) if quick else (10**7, 10**6, 10**8)

    # First, while this process is small: a child's peak counts what it inherits.
    memory(1000)  # Compiles, if need be.
    peak, seconds, stable = memory(long)
    rounds, disagree = speed(starts, matrices)
    ours, eigvals = rounds[ROUNDS // 2]
    low, high = (theirs / mine for mine, theirs in (rounds[0], rounds[-1]))
    print("| intraguild-predation | measured |\n| --- | --- |")
    print(f"| `eigvals` alone | {eigvals * 1e9:.0f} ns a matrix |")
    print(f"| `sample_steady`, with drawing and statistics | {ours * 1e9:.1f} ns a sample |")
    print(f"| ratio | {eigvals / ours:.1f} (rounds: {low:.1f} to {high:.1f}) |")
    print(f"| verdicts that differ, of {matrices:,} | {disagree} |")
    print(f"| peak memory for {long:,} samples | {peak:.0f} MB |")
    print(f"| that run from the shell, on all cores | {seconds:.1f} s, {stable:.2%} stable |")


if __name__ == "__main__":
    main()
