"""The Rosenzweig-MacArthur cycles from K = 3 to 50, beside AUTO-07p: time and accuracy.

Needs gfortran and AUTO's object files (Debian: apt install auto-07p gfortran; elsewhere, set
AUTO_DIR). AUTO gets its best footing: logarithms, an analytic Jacobian, one thread, and no
compilation or steady-state run in its time. Its process start and its output files do count.
"""

import math
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

import gmperiodic as gm

# K: the period and ln λ, from DOP853 shooting at a tolerance of 1e-13.
REFERENCE = {
    4: (13.553655615, -4.0366780208),
    6: (18.551612745, -10.333948026),
    10: (28.129121679, -19.838125932),
    20: (52.617906236, -43.395644462),
    50: (127.88490462, -117.07657212),
}

MODEL = """
subroutine func(ndim, u, icp, par, ijac, f, dfdu, dfdp)
  implicit none
  integer, intent(in) :: ndim, icp(*), ijac
  double precision, intent(in) :: u(ndim), par(*)
  double precision, intent(out) :: f(ndim)
  double precision, intent(inout) :: dfdu(ndim, ndim), dfdp(ndim, *)
  double precision :: x, y, k
  x = exp(u(1)); y = exp(u(2)); k = par(1)
  f = [2*(1 - x/k) - y/(1 + x), x/(1 + x) - 0.5d0]
  if (ijac == 0) return
  dfdu(1, :) = [-2*x/k + x*y/(1 + x)**2, -y/(1 + x)]
  dfdu(2, :) = [x/(1 + x)**2, 0d0]
  if (ijac == 1) return
  dfdp(:, 1) = [2*x/k**2, 0d0]
end subroutine

subroutine stpnt(ndim, u, par, t)
  implicit none
  integer, intent(in) :: ndim
  double precision, intent(inout) :: u(ndim), par(*)
  double precision, intent(in) :: t
  par(1) = 2
  u = [0d0, log(2d0)]
end subroutine
""" + "".join(f"subroutine {name}\nend\n" for name in ("bcnd", "icnd", "fopt", "pvls"))

SHARED = """NDIM=2, ILP=0, NCOL=4, IAD=3, ISW=1, IPLT=0, NBC=0, NINT=0, NMX=2000, NPR=2000, MXBF=0
IID=2, ITMX=8, ITNW=7, NWTN=3, JAC=1, EPSL=1e-9, EPSU=1e-9, EPSS=1e-7, DSMIN=1e-6, IADS=1, ISP=2
"""
STEADY = SHARED + "IPS=1, IRS=0, ICP=[1], NTST=10, DS=0.05, DSMAX=0.2, UZSTOP={1: 3.5}\n"
CYCLES = SHARED + "IPS=2, IRS=2, ICP=[1, 11], NTST=200, DS=0.05, DSMAX=2\n"
CYCLES += "UZR={1: [4, 6, 10, 20]}, UZSTOP={1: 50}\n"


def fastest(*jobs: Callable[[], object]) -> list[float]:
    """The least wall time of each job. They take turns, so that a busy machine slows all alike."""

    def seconds(job: Callable[[], object]) -> float:
        began = time.perf_counter()
        job()
        return time.perf_counter() - began

    return np.min([list(map(seconds, jobs)) for _ in range(20)], axis=0).tolist()


def run_auto(folder: Path) -> tuple[Callable[[], None], int, dict[int, tuple[float, float]]]:
    """A way to repeat AUTO's run, its number of points, and its period and multiplier at each K."""
    objects = sorted(Path(os.environ.get("AUTO_DIR", "/usr/lib/auto-07p"), "lib").glob("*.o"))
    if not objects or not shutil.which("gfortran"):
        sys.exit("AUTO-07p or gfortran is missing: install both, or set AUTO_DIR.")
    (folder / "model.f90").write_text(MODEL)
    build = ["gfortran", "-O2", "-fopenmp", "model.f90", *map(str, objects), "-o", "model"]
    subprocess.run(build, cwd=folder, check=True)

    def run() -> None:
        one_thread = {**os.environ, "OMP_NUM_THREADS": "1"}
        subprocess.run(["./model"], cwd=folder, env=one_thread, check=True, capture_output=True)

    (folder / "fort.2").write_text(STEADY)
    run()
    shutil.copy(folder / "fort.8", folder / "fort.3")
    (folder / "fort.2").write_text(CYCLES)
    run()
    lines = (folder / "fort.7").read_text().splitlines()
    rows = [words for words in map(str.split, lines) if words[0] != "0"]
    log, found = (folder / "fort.9").read_text(), {}
    for row in rows:
        K, point = float(row[4]), row[1].lstrip("-")
        if row[3] != "0" and round(K, 6) in REFERENCE:
            pair = re.findall(rf"^ +\d+ +{point} +Multiplier +\d+ +(\S+)", log, re.M)[-2:]
            found[round(K)] = float(row[-1]), max(map(float, pair), key=lambda one: abs(one - 1))
    return run, len(rows), found


def shooting_error(cycle: gm.Cycle) -> float:
    """The relative gap between the cycle's ln λ and ∫ trace A dt over one lap by DOP853."""
    K = cycle.model.parameters["K"]

    def slopes(_: float, z: np.ndarray) -> list[float]:
        X, Y = np.exp(z[:2])
        trace = -2 * X / K + X * Y / (1 + X) ** 2
        return [2 * (1 - X / K) - Y / (1 + X), X / (1 + X) - 0.5, trace]

    start = [*np.log(cycle.states(0.0)), 0.0]
    lap = solve_ivp(slopes, (0, cycle.period), start, "DOP853", rtol=1e-13, atol=1e-13).y[2, -1]
    return float(abs(cycle.floquet.log_abs_multipliers[0] - lap) / max(1, abs(lap)))


def main() -> None:
    model = gm.load_model("rosenzweig-macarthur")

    def cycles(high: float = 50, search: bool = False) -> tuple[gm.Cycle, ...]:
        return gm.follow_branch(model, "K", 3, high, search=search).branches[1].solutions

    with tempfile.TemporaryDirectory() as folder:
        again, points, found = run_auto(Path(folder))
        theirs, ours, searched = fastest(again, cycles, lambda: cycles(search=True))
    branch = cycles()
    print("| K from 3 to 50 | cycles | seconds | times AUTO's |\n| --- | --- | --- | --- |")
    print(f"| AUTO-07p, 200 intervals, steps up to 2 | {points} | {theirs:.3f} | 1 |")
    for label, seconds in (
        ("`search=False`", ours),
        ("with the search for other branches", searched),
    ):
        print(f"| gmperiodic, {label} | {len(branch)} | {seconds:.3f} | {seconds / theirs:.1f} |")

    print(
        "\n| K | true λ | λ, gmperiodic | λ, AUTO | period error, gmperiodic | period error, AUTO |"
    )
    print("| --- " * 6 + "|")
    for K, (period, log) in REFERENCE.items():
        last = cycles(K)[-1]
        multipliers = math.exp(log), last.floquet.multipliers[0].real, found[K][1]
        errors = (f"{abs(T / period - 1):.0e}" for T in (last.period, found[K][0]))
        print("|", " | ".join([str(K), *(f"{one:+.5e}" for one in multipliers), *errors]), "|")
    worst = max(map(shooting_error, branch))
    print(f"\nOver all {len(branch)} cycles, ln λ is within {worst:.0e} (relative) of DOP853.")
    print("The reference periods have eleven digits.")


if __name__ == "__main__":
    main()
