"""Whole commands in a new process: the wait on first use, and `cycles` on large models. A minute.

    python benchmarks/commands.py

Times are the least of several runs, by the clock and by the processor. The unit is the time that
Python takes to import NumPy, `scipy.linalg` and SymPy. gmperiodic keeps no cache, and Matplotlib's
cache of fonts is empty in each run. Python's own bytecode is compiled first, as pip does.
"""

import compileall
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import gmperiodic as gm

UNIT = "-c", "import numpy, scipy.linalg, sympy"
FIRST = [
    "--help",
    "cycles rosenzweig-macarthur",
    "sample predator-prey -n 4000 --plot pairs.png",
    "sample predator-prey -n 4000 --plot pairs.png --workers 1",
    "simulate hastings-powell --until 500",
    "branch rosenzweig-macarthur --vary K 2 50",
]
# Rosenzweig and MacArthur's cycle at K = 4, and Hutchinson's at r = 1.8: the period, and ln |λ|.
PREDATOR_PREY, HUTCHINSON = (13.553655615, -4.036678021), (4.183533856, -1.027668)


def measured(*words):
    """Seconds by the clock and by the processor, the peak of memory in MB, and the output."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as output:
        began = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, *words],
            cwd=folder,
            env={**os.environ, "MPLCONFIGDIR": folder},
            stdout=output,
            stderr=subprocess.DEVNULL,
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - began, status
        assert status == 0, words
        output.seek(0)
        return seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e3, output.read()


def first_use(rounds=3):
    commands = [UNIT, *(("-m", "gmperiodic", *command.split()) for command in FIRST)]
    times = np.min([[measured(*words)[:2] for words in commands] for _ in range(rounds)], axis=0)
    print("| command | seconds | in units | processor time, in units |\n" + "| --- " * 4 + "|")
    for name, (clock, processor) in zip(
        ["the unit", *map("`{}`".format, FIRST)], times, strict=True
    ):
        ratios = f"{clock / times[0, 0]:.2f} | {processor / times[0, 1]:.2f}"
        print(f"| {name} | {clock:.2f} | {ratios} |", flush=True)


def followers(n):
    """A cycle, and variables that follow it. One with the rate c adds ln |λ| = −c T."""
    rates = 0.5 + np.arange(n - 2) / 100
    equations = {"X": "2*X*(1 - X/4) - X*Y/(1 + X)", "Y": "X*Y/(1 + X) - Y/2"}
    equations |= {f"Z{k}": f"Y - {rate:.2f}*Z{k}" for k, rate in enumerate(rates)}
    period, leading = PREDATOR_PREY
    return equations, 1.0, period, [leading, *(-rates * period)]


def dense(n):
    """Hutchinson's equation in ln N, with its history at Chebyshev points: dense and stiff."""
    times = (np.cos(np.pi * np.arange(n) / (n - 1)) - 1) / 2
    weights = (-1.0) ** np.arange(n) * np.r_[2, np.ones(n - 2), 2]
    D = np.outer(weights, 1 / weights) / (times[:, None] - times + np.eye(n))
    D -= np.diag(D.sum(axis=1))
    names = [f"x{k}" for k in range(n)]
    rows = (" ".join(f"{d:+.17g}*{x}" for d, x in zip(row, names, strict=True)) for row in D[1:])
    period, leading = HUTCHINSON
    return (
        dict(zip(names, [f"1.8*(1 - exp({names[-1]}))", *rows], strict=True)),
        -0.5,
        period,
        [leading],
    )


def large_models(rounds=2):
    print("\n| model | seconds | processor time | MB | cycles | period, off by | ln λ, off by |")
    print("| --- " * 7 + "|")
    for build, n in (followers, 200), (dense, 41):
        equations, start, period, logs = build(n)
        lines = ["[equations]", *(f'{x} = "{rate}"' for x, rate in equations.items())]
        lines += ["[start]", *(f"{x} = {start}" for x in equations)]
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "model.toml")).write_text("\n".join(lines))
            runs = [measured("-m", "gmperiodic", "cycles", path, "--json") for _ in range(rounds)]
        clock, processor, memory, output = min(runs)
        answer = json.loads(output)
        cycle = answer["cycles"][0]
        missed = np.abs(np.subtract(cycle["log_abs_multipliers"][: len(logs)], logs)).max()
        print(
            f"| {build.__name__}-{n} | {clock:.1f} | {processor:.1f} | {memory:.0f} | "
            f"{len(answer['cycles'])} | {abs(cycle['period'] - period):.0e} | {missed:.0e} |",
            *answer["warnings"],
        )


if __name__ == "__main__":
    compileall.compile_dir(Path(gm.__file__).parent, quiet=1)
    measured("-m", "gmperiodic", *FIRST[1].split())  # A checkout may have its core to compile.
    first_use()
    large_models()
