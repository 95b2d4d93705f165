"""What the runner, the store and the reports cost, in time and in memory.

    python benchmarks/studies.py [--rows N] [--folder DIR]

Ten million rows take 3 GB of disk while it runs. Memory is measured on Linux and macOS.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import gmperiodic as gm

LOAD_EVERYTHING = """
import sys, numpy as np, pyarrow.parquet as pq
table = pq.read_table(sys.argv[1])
y, stable = table["log_multiplier"].to_numpy(), table["verdict"].to_numpy() == 1
for name in table.column_names[-30:]:
    x = table[name].to_numpy()
    np.corrcoef([x, y, stable]), x[stable].var(), x[~stable].var()
"""


def process(*arguments):
    """Seconds, peak megabytes and output of a Python process."""
    began = time.perf_counter()
    with subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.PIPE) as child:
        output = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"{arguments} failed")
    megabytes = usage.ru_maxrss / 1e6 * (1 if sys.platform == "darwin" else 1024)
    return time.perf_counter() - began, megabytes, output


def command(*words):
    seconds, megabytes, output = process("-m", "gmperiodic", *words, "--json")
    return seconds, megabytes, json.loads(output)


def table(header, rows):
    for cells in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(cells), "|", flush=True)
    print()


def from_the_shell(folder, most_rows):
    """One study, grown in steps, with a report after each."""
    command("sample", "-n", 1000, "--out", folder / "warm")
    command("report", folder / "warm")
    study, rows = folder / "study", []
    seconds, megabytes, summary = command("sample", "--out", folder / "default")
    print(f"The default study takes {seconds:.2f} s and {megabytes:.0f} MB from the shell.\n")
    for wanted in (most_rows // 10, most_rows // 2, most_rows):
        starts = round(1.005 * wanted / summary["kept_share"])
        _, sampling, summary = command("sample", "-n", starts, "--out", study)
        seconds, megabytes, _ = command("report", study)
        cells = [f"{summary['kept']:,}", f"{sampling:.0f}", f"{seconds:.1f}", f"{megabytes:.0f}"]
        if wanted < most_rows:
            seconds, megabytes, _ = process("-c", LOAD_EVERYTHING, study)
            cells += [f"{seconds:.1f}", f"{megabytes:.0f}"]
        rows.append([*cells, "", ""][:6])
    shutil.rmtree(study)
    header = ["rows", "`sample`, MB", "`report` with figures, s", "`report`, MB"]
    table([*header, "`read_table` and NumPy, no figures, s", "the same, MB"], rows)


def bare(sampler, starts, workers):
    """The sampler alone, with its rows thrown away."""

    def part(first):
        sampler.run(0, first, min(sampler.chunk_size, starts - first))

    with ThreadPoolExecutor(workers) as pool:
        list(pool.map(part, range(0, starts, sampler.chunk_size)))


def in_python(folder):
    """The best of three rounds, in which the contenders take turns."""
    from gmperiodic.sampling.steady.sampler import SteadySampler
    from gmperiodic.sampling.truncated.fourier import FourierSampler

    out, model = folder / "timed", gm.load_model("intraguild-predation")
    fourier, steady = FourierSampler(), SteadySampler(model)
    cycles, states = 400_000, 10_000_000
    contenders = {
        "`fourier`, sampler alone": (cycles, lambda n, w: bare(fourier, n, w)),
        "`fourier`, study in memory": (cycles, lambda n, w: gm.sample(n, workers=w)),
        "`fourier`, study on disk": (cycles, lambda n, w: gm.sample(n, workers=w, out=out)),
        "intraguild, sampler alone": (states, lambda n, w: bare(steady, n, w)),
        "intraguild, with statistics": (states, lambda n, w: gm.sample_steady(model, n, workers=w)),
    }
    best = {}
    for _ in range(3):
        for name, (starts, run) in contenders.items():
            for workers in (1, 2):
                began = time.perf_counter()
                run(starts, workers)
                each = (time.perf_counter() - began) / starts * 1e9
                best[name, workers] = min(each, best.get((name, workers), each))
                shutil.rmtree(out, ignore_errors=True)
    times = {name: (best[name, 1], best[name, 2]) for name in contenders}
    rows = [[name, f"{a:,.0f}", f"{b:,.0f}", f"{a / b:.2f}"] for name, (a, b) in times.items()]
    table(["", "ns a start, 1 worker", "2 workers", "speed-up"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--rows", type=int, default=10_000_000, help="the largest report")
    parser.add_argument("--folder", help="where to write (default: the temporary folder)")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=arguments.folder) as folder:
        # First, while this process is small: a child's peak memory starts from its parent's.
        from_the_shell(Path(folder), arguments.rows)
        in_python(Path(folder))


if __name__ == "__main__":
    main()
