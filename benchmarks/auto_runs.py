"""Running AUTO-07p on a gmperiodic model, on its best footing.

It gets logarithms for the populations, an analytic Jacobian and one thread. Needs gfortran and
AUTO's object files (Debian: apt install auto-07p gfortran; elsewhere, set AUTO_DIR).
"""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import sympy

import gmperiodic as gm

SHARED = """NCOL=4, IAD=3, ISW=1, IPLT=0, NBC=0, NINT=0, NMX=5000, NPR=5000, MXBF=0, IID=2, ITMX=8
ITNW=7, NWTN=3, JAC=1, EPSL=1e-9, EPSU=1e-9, EPSS=1e-7, DSMIN=1e-6, IADS=1, ISP=2
"""
KINDS = {3: "hopf", 5: "fold-of-cycles", 7: "period-doubling", 8: "torus"}


def fastest(*jobs: Callable[[], object], rounds: int = 10) -> list[float]:
    """The least wall time of each job. They take turns, so that a busy machine slows all alike."""

    def seconds(job: Callable[[], object]) -> float:
        began = time.perf_counter()
        job()
        return time.perf_counter() - began

    return np.min([list(map(seconds, jobs)) for _ in range(rounds)], axis=0).tolist()


def fortran(steady: gm.SteadyState, free: Sequence[str], logged: bool) -> str:
    """AUTO's model file, which starts at `steady`."""
    model, n = steady.model, len(steady.state)
    X, P = sympy.symbols(f"x:{n}"), sympy.symbols(f"p:{len(free)}")
    names = dict(model.parameters) | dict(zip([*model.variables, *free], [*X, *P], strict=True))
    rates = [sympy.sympify(text, names) for text in model.equations.values()]
    if logged:
        rates = [
            sympy.Add(*(term / x for term in sympy.Add.make_args(f)))
            for f, x in zip(rates, X, strict=True)
        ]
    groups = [
        {f"f({i + 1})": f for i, f in enumerate(rates)},
        {
            f"dfdu({i + 1}, {j + 1})": f.diff(x) * (x if logged else 1)
            for i, f in enumerate(rates)
            for j, x in enumerate(X)
        },
        {
            f"dfdp({i + 1}, {j + 1})": f.diff(p)
            for i, f in enumerate(rates)
            for j, p in enumerate(P)
        },
    ]
    lines = [f"x{i} = {'exp' * logged}(u({i + 1}))" for i in range(n)]
    lines += [f"p{j} = par({j + 1})" for j in range(len(free))]
    for level, group in enumerate(groups):
        lines += [sympy.fcode(f, to, source_format="free", standard=95) for to, f in group.items()]
        lines.append(f"if (ijac == {level}) return")
    start = np.log(steady.state) if logged else steady.state
    firsts = [f"u({i + 1}) = {value:.16e}".replace("e", "d") for i, value in enumerate(start)]
    firsts += [f"par({j + 1}) = {model.parameters[name]!r}d0" for j, name in enumerate(free)]
    return "\n".join(
        [
            "subroutine func(ndim, u, icp, par, ijac, f, dfdu, dfdp)",
            "implicit double precision (a-h, o-z)",
            "dimension u(ndim), icp(*), par(*), f(ndim), dfdu(ndim, ndim), dfdp(ndim, *)",
            *lines,
            "end\nsubroutine stpnt(ndim, u, par, t)\ndouble precision u(ndim), par(*), t",
            *firsts,
            "end",
            *(f"subroutine {name}\nend" for name in ("bcnd", "icnd", "fopt", "pvls")),
        ]
    )


class Auto:
    """A compiled model in `folder`."""

    def __init__(self, folder: Path, steady: gm.SteadyState, free: Sequence[str], logged: bool):
        objects = sorted(Path(os.environ.get("AUTO_DIR", "/usr/lib/auto-07p"), "lib").glob("*.o"))
        if not objects or not shutil.which("gfortran"):
            sys.exit("AUTO-07p or gfortran is missing: install both, or set AUTO_DIR.")
        self.folder, self.size = folder, len(steady.state)
        (folder / "model.f90").write_text(fortran(steady, free, logged))
        build = ["gfortran", "-O2", "-fopenmp", "model.f90", *map(str, objects), "-o", "model"]
        subprocess.run(build, cwd=folder, check=True)

    def run(self, constants: str) -> None:
        """One run. Its process start and its output files count in its time."""
        (self.folder / "fort.2").write_text(f"NDIM={self.size}, {SHARED}{constants}\n")
        one_thread = {**os.environ, "OMP_NUM_THREADS": "1"}
        subprocess.run(
            ["./model"], cwd=self.folder, env=one_thread, check=True, capture_output=True
        )

    def keep(self) -> None:
        """Let later runs start from the labels of the last."""
        shutil.copy(self.folder / "fort.8", self.folder / "fort.3")

    def rows(self) -> list[list[str]]:
        """The last run's points: branch, point, type, label, parameter, and so on."""
        lines = (self.folder / "fort.7").read_text().splitlines()
        return [words for words in map(str.split, lines) if words[0] != "0"]

    def special(self) -> list[tuple[str, float, int]]:
        """The kind, parameter value and label of the last run's bifurcations."""
        typed = ((abs(int(row[2])) % 10, float(row[4]), int(row[3])) for row in self.rows())
        return [(KINDS[kind], value, label) for kind, value, label in typed if kind in KINDS]
