"""Curves in two parameters beside AUTO-07p. See `auto_runs.py` for what it needs.

Each side starts from one steady state, follows its branch, and then the curves from there. AUTO's
steps are the longest that give a curve about as many points as ours has.
"""

import tempfile
from pathlib import Path
from typing import NamedTuple

from auto_runs import Auto, fastest

import gmperiodic as gm

STEPS = (4, 2, 1, 0.5, 0.3, 0.2, 0.1, 0.05, 0.02, 0.01)
TYPES = {"fold": 2, "hopf": 3, "fold-of-cycles": 5}


class Case(NamedTuple):
    model: gm.Model
    ranges: dict[str, tuple[float, float]]
    kinds: tuple[str, ...]


CASES = {
    "Rosenzweig-MacArthur, Hopf": Case(
        gm.load_model("rosenzweig-macarthur").with_parameters(K=2),
        {"K": (1.5, 10), "m": (0.1, 0.9)},
        ("hopf",),
    ),
    "Bazykin, fold and Hopf": Case(
        gm.load_model("bazykin").with_parameters(alpha=0.02, delta=0.2),
        {"alpha": (0.02, 0.6), "delta": (0.05, 3)},
        ("fold", "hopf"),
    ),
    "tanh response, Hopf and fold of cycles": Case(
        gm.load_model("tanh-response").with_parameters(K=2),
        {"K": (2, 12), "m": (0.05, 0.5)},
        ("hopf", "fold-of-cycles"),
    ),
}


def row(case: Case, folder: Path) -> list[str]:
    steady, cycles = gm.find_steady_state(case.model), "fold-of-cycles" in case.kinds

    def ours() -> gm.CurveDiagram:
        return gm.follow_curves(case.model, case.ranges, start=steady, search=False, cycles=cycles)

    diagram, auto = ours(), Auto(folder, steady, list(case.ranges), logged=True)
    (first, second), counts = map(list, case.ranges.values()), {}
    stops = f"UZSTOP={{1: {first}, 2: {second}}}"

    def label(kind: str) -> int:
        return next(int(one[3]) for one in auto.rows() if abs(int(one[2])) % 10 == TYPES[kind])

    def curve(kind: str, start: int, step: float, found: list | None = None) -> None:
        family = (
            "IPS=2, NTST=20, ICP=[1, 2, 11]" if kind == "fold-of-cycles" else "IPS=1, ICP=[1, 2]"
        )
        if kind == "fold-of-cycles":  # The first run only makes the starting data.
            auto.run(f"{family}, ISW=2, IRS={start}, ILP=0, DS=0.01, DSMAX=0.01")
            auto.keep()
            start = int(auto.rows()[-1][3])
        for sign in (1, -1):
            steps = f"DS={sign * min(step, 0.05)}, DSMAX={step}, NMX=400"
            auto.run(f"{family}, ISW=2, IRS={start}, ILP=0, {steps}, {stops}")
            if found is not None:
                found += auto.rows()

    def theirs(steps: dict[str, float], found: dict | None = None) -> None:
        auto.run(
            f"IPS=1, IRS=0, ICP=[1], ILP=1, NTST=20, DS=0.02, DSMAX=0.3, UZSTOP={{1: {first[1]}}}"
        )
        auto.keep()
        labels = {kind: label(kind) for kind in case.kinds if kind != "fold-of-cycles"}
        for kind in case.kinds:
            if kind == "fold-of-cycles":
                start = f"IPS=2, IRS={labels['hopf']}, ICP=[1, 11], ILP=1, NTST=20"
                auto.run(f"{start}, DS=0.05, DSMAX=1, UZSTOP={{1: {first}}}")
                auto.keep()
                labels[kind] = label(kind)
            curve(
                kind,
                labels[kind],
                steps[kind],
                None if found is None else found.setdefault(kind, []),
            )

    wanted = {
        k: sum(len(one.values) for one in diagram.curves if one.kind == k) for k in case.kinds
    }
    steps: dict[str, float] = {}
    for step in STEPS:
        theirs(dict.fromkeys(case.kinds, step), found := {})
        for kind, rows in found.items():
            reached = all(int(one[2]) % 10 != 1 or int(one[2]) > 0 for one in rows)  # No failure.
            if kind not in steps and reached and len(rows) >= 0.7 * wanted[kind]:
                steps[kind], counts[kind] = step, len(rows)
    seconds, own = fastest(lambda: theirs(steps), ours)
    points = (", ".join(str(side[kind]) for kind in case.kinds) for side in (counts, wanted))
    return [*points, f"{seconds:.3f}", f"{own:.3f}", f"{own / seconds:.2f}"]


def main() -> None:
    print("| curves | points, AUTO | points, ours | AUTO, s | ours, s | ratio |")
    print("| --- " * 6 + "|")
    for name, case in CASES.items():
        with tempfile.TemporaryDirectory() as folder:
            print("|", " | ".join([name, *row(case, Path(folder))]), "|", flush=True)


if __name__ == "__main__":
    main()
