"""Branches of cycles beside AUTO-07p: time and accuracy. See `auto_runs.py` for what it needs."""

import itertools
import math
import re
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from auto_runs import Auto, fastest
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

STEADY = "IPS=1, IRS=0, ICP=[1], ILP=0, NTST=10, "
CYCLES = "IPS=2, ICP=[1, 11], "
# The meshes and longest steps that AUTO may use. It gets the fastest that finds the bifurcations.
INTERVALS, STEPS = (
    (10, 15, 20, 30, 50, 80, 120, 200),
    (16, 8, 4, 2, 1, 0.5, 0.2, 0.1, 0.05, 0.02, 0.01),
)


class Case(NamedTuple):
    """AUTO follows the cycles from the Hopf point of each number in `stops` to that value."""

    model: gm.Model
    vary: tuple[str, float, float]
    logged: bool
    stops: dict[int, float]
    spared: tuple[float, ...] = ()  # Period doublings that AUTO need not find, as it hardly can.


REACTOR = {
    "x": "-x + D*(1 - x)*exp(z)",
    "y": "-y + D*exp(z)*(1 - x - 0.04*y)",
    "z": "-2.55*z + 8*D*exp(z)*(1 - x + 0.04*y)",
}
AXON = {
    "V": "J - 120*m^3*h*(V - 50) - 36*n^4*(V + 77) - 0.3*(V + 54.4)",
    "m": "0.1*(V + 40)/(1 - exp(-(V + 40)/10))*(1 - m) - 4*exp(-(V + 65)/18)*m",
    "h": "0.07*exp(-(V + 65)/20)*(1 - h) - h/(1 + exp(-(V + 35)/10))",
    "n": "0.01*(V + 55)/(1 - exp(-(V + 55)/10))*(1 - n) - 0.125*exp(-(V + 65)/80)*n",
}
PEROXIDASE = {
    "A": "-0.1631021*A*B*X - 0.046875*A*B*Y + 1.5 - 0.1175*A",
    "B": "-0.1631021*A*B*X - 0.046875*A*B*Y + k8",
    "X": "0.1631021*A*B*X - 2500*X^2 + 0.09375*A*B*Y - 20*X + 0.001",
    "Y": "-0.046875*A*B*Y + 2500*X^2 - 1.104*Y",
}
CASES = {
    "two-step reactor": Case(
        gm.Model(REACTOR, {"D": 0.1}, start=[0.2, 0.2, 0.6]),
        ("D", 0.1, 0.4),
        False,
        {0: 0.346, 1: 0.2599},
    ),
    "squid axon": Case(
        gm.Model(AXON, {"J": 0}, start=[-65, 0.05, 0.6, 0.32]),
        ("J", 0, 200),
        False,
        {0: 154},
        (7.8492, 7.92168),
    ),
    "peroxidase": Case(
        gm.Model(PEROXIDASE, {"k8": 0.3}, start=[1, 1, 0.1, 0.1]), ("k8", 0.3, 1.4), True, {0: 0.3}
    ),
    "Hastings-Powell": Case(
        gm.load_model("hastings-powell").with_parameters(b1=2),
        ("b1", 2, 3),
        True,
        {0: 3},
        (2.4878, 2.8714),
    ),
}


def is_close(wanted, kind: str, value: float, digits: int) -> bool:
    return kind == wanted.kind and abs(value / wanted.value - 1) < 10.0**-digits


def case_row(name: str, case: Case, folder: Path, digits: int) -> tuple[list[str], float | None]:
    """Both follow the steady branch and the cycles from its Hopf points, without doublings.

    Beside the cells comes the ratio of the times, or None if no setting lets AUTO reach the digits.
    """
    parameter, low, high = case.vary
    steady = gm.find_steady_state(case.model)

    def ours(tolerance: float = 10.0**-digits) -> gm.Diagram:
        return gm.follow_branch(
            case.model, *case.vary, start=steady, search=False, doublings=0, tolerance=tolerance
        )

    wanted = [
        one
        for one in ours(1e-10).bifurcations
        if isinstance(one.solution, gm.Cycle)
        and not (one.kind == "period-doubling" and np.isclose(one.value, case.spared, 1e-4).any())
    ]
    reached = [(one.kind, one.value) for one in ours().bifurcations]
    if not all(any(is_close(one, *pair, digits) for pair in reached) for one in wanted):
        return [name, str(len(wanted)), "", "", "not reached", "inf"], math.inf
    auto = Auto(folder, steady, [parameter], case.logged)

    def theirs(intervals: int, step: float, found: list | None = None) -> None:
        auto.run(f"{STEADY}DS=0.01, DSMAX={max(0.2, (high - low) / 40)}, UZSTOP={{1: {high}}}")
        auto.keep()
        labels = [label for _, _, label in auto.special()]
        for hopf, stop in case.stops.items():
            settings = (
                f"IRS={labels[hopf]}, ILP=1, NTST={intervals}, DS={min(0.02, step)}, DSMAX={step}"
            )
            settings += f", EPSS=1e-{digits + 1}"
            auto.run(f"{CYCLES}{settings}, NMX=1000, UZSTOP={{1: {stop}}}")
            if found is not None:
                found += [*auto.special(), ("end", float(auto.rows()[-1][4]) - stop, 0)]

    def agrees(intervals: int, step: float) -> bool:
        theirs(intervals, step, found := [])
        return all(abs(value) < 1e-6 for kind, value, _ in found if kind == "end") and all(
            any(is_close(one, kind, value, digits) for kind, value, _ in found) for one in wanted
        )

    fits = ((N, next((step for step in STEPS if agrees(N, step)), 0)) for N in INTERVALS)
    fits = list(itertools.islice((fit for fit in fits if fit[1]), 3))
    if not fits:
        return [name, str(len(wanted)), "not reached", "", f"{fastest(ours)[0]:.3f}", ""], None
    best = fits[np.argmin(fastest(*(partial(theirs, *fit) for fit in fits), rounds=2))]
    seconds, own = fastest(partial(theirs, *best), ours)
    figures = [str(len(wanted)), f"{best[0]}, {best[1]}", f"{seconds:.3f}", f"{own:.3f}"]
    return [name, *figures, f"{own / seconds:.2f}"], own / seconds


def median_in_words(ratios: dict[str, float | None]) -> str:
    """The median over the models that AUTO reaches. The others have no ratio, and are named."""
    reached = [ratio for ratio in ratios.values() if ratio is not None]
    if not reached:
        return "AUTO reaches none of the models, so there is no median."
    over = f"over {len(reached)} of the {len(ratios)} models"
    missed = ", ".join(name for name, ratio in ratios.items() if ratio is None)
    left_out = f" Left out, because AUTO does not reach these digits: {missed}." if missed else ""
    return f"The median ratio is {np.median(reached):.2f}, {over}.{left_out}"


def run_auto(folder: Path) -> tuple[Callable[[], None], int, dict[int, tuple[float, float]]]:
    """A way to repeat AUTO's cycles, their number, and the period and multiplier at each K."""
    model = gm.load_model("rosenzweig-macarthur").with_parameters(K=2)
    auto = Auto(folder, gm.find_steady_state(model, [1, 2]), ["K"], logged=True)
    auto.run(STEADY + "DS=0.05, DSMAX=0.2, UZSTOP={1: 3.5}")
    auto.keep()
    settings = "IRS=2, ILP=0, NTST=200, DS=0.05, DSMAX=2, UZR={1: [4, 6, 10, 20]}, UZSTOP={1: 50}"
    run = partial(auto.run, CYCLES + settings)
    run()
    log, found = (folder / "fort.9").read_text(), {}
    for row in auto.rows():
        K, point = float(row[4]), row[1].lstrip("-")
        if row[3] != "0" and round(K, 6) in REFERENCE:
            pair = re.findall(rf"^ +\d+ +{point} +Multiplier +\d+ +(\S+)", log, re.M)[-2:]
            found[round(K)] = float(row[-1]), max(map(float, pair), key=lambda one: abs(one - 1))
    return run, len(auto.rows()), found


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
        print(f"| gmperiodic, {label} | {len(branch)} | {seconds:.3f} | {seconds / theirs:.2f} |")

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

    for digits in (9, 6):
        print(
            f"\nWith AUTO's fastest settings that give the same bifurcations to {digits} digits:\n"
        )
        print("| model | bifurcations | intervals and step | AUTO, s | ours, s | ratio |")
        print("| --- " * 6 + "|")
        ratios = {}
        for name, case in CASES.items():
            with tempfile.TemporaryDirectory() as folder:
                row, ratios[name] = case_row(name, case, Path(folder), digits)
            print("|", " | ".join(row), "|", flush=True)
        print(f"\n{median_in_words(ratios)}")


if __name__ == "__main__":
    main()
