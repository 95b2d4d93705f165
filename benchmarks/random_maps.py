"""Run `follow_curves` on the models of `random_models.py`, with a second parameter, and check it.

    python benchmarks/random_maps.py [COUNT [FIRST]]

A map is checked against runs in one parameter across it, and against searches at single places.
"""

import re
import sys
import time
import warnings
from collections import Counter
from contextlib import suppress

import numpy as np
from random_models import random_model

import gmperiodic as gm

RANGE = (0.4, 2.2)


def random_plane(number: int) -> tuple[gm.Model, dict[str, tuple[float, float]]]:
    """The model with one of its constants multiplied by q."""
    model, low, high = random_model(number)
    constants = sorted(set(re.findall(r"\d+\.\d{3,}", " ".join(model.equations.values()))))
    chosen = constants[np.random.default_rng([14, number]).integers(len(constants))]
    pattern = rf"(?<![\d.]){re.escape(chosen)}(?!\d)"
    equations = {x: re.sub(pattern, f"({chosen}*q)", f) for x, f in model.equations.items()}
    widened = gm.Model(equations, {**model.parameters, "q": 1}, start=model.start, name=model.name)
    return widened, {"K": (low, high), "q": RANGE}


def distance(curve, place: np.ndarray, spans: np.ndarray) -> float:
    """From a place to the polygon through a curve's points, as a share of the ranges."""
    corners = (curve.values - place) / spans
    chords = np.diff(corners, axis=0)
    along = np.clip(-(corners[:-1] * chords).sum(axis=1) / ((chords**2).sum(axis=1) + 1e-300), 0, 1)
    return float(np.linalg.norm(corners[:-1] + along[:, None] * chords, axis=1).min())


def gap_to_run(curve, spans: np.ndarray) -> float:
    """From one of its points to the like bifurcation of a short run across it, if that starts."""
    chords = np.abs(np.diff(curve.values / spans, axis=0))
    if len(chords) < 3:
        return np.inf
    inner = 1 + int(np.minimum(chords[1:].max(axis=1), chords[:-1].max(axis=1)).argmax())
    axis, solution = int(chords[inner].argmin()), curve.solutions[inner]
    name, value, gaps = "Kq"[axis], curve.values[inner, axis], [np.inf]
    for side in (1, -1):
        with suppress(gm.SolveError):
            there = solution.model.with_parameters({name: value * (1 + side * 1e-6)})
            if isinstance(solution, gm.Cycle):
                start = gm.find_cycle(there, solution.point, period=solution.period, timeout=2)
            else:
                start = gm.find_steady_state(there, solution.state)
            ends = 0.99 * value, 1.01 * value
            run = gm.follow_branch(
                there, name, *ends, start=start, search=False, doublings=0, timeout=2
            )
            gaps += [abs(one.value - value) for one in run.bifurcations if one.kind == curve.kind]
        if min(gaps) < 1e-6:
            break
    return min(gaps)


def examine(number: int, timeout: float = 60) -> tuple[Counter, list[str]]:
    """What was checked in one map, and the faults."""
    (model, ranges), random = random_plane(number), np.random.default_rng(number)
    spans, faults = np.ptp(list(ranges.values()), axis=1), []
    began = time.process_time()
    chart = gm.follow_curves(model, ranges, timeout=timeout)
    counts = Counter(maps=1, incomplete=not chart.complete, slow=time.process_time() - began > 20)
    counts.update(curves=len(chart.curves), points=len(chart.points))

    for curve in (one for one in chart.curves if one.kind != "homoclinic"):
        gap = gap_to_run(curve, spans)
        counts["curves met by a run" if gap < 1e-6 else "curves that no run could start from"] += (
            gap < 1e-6 or gap == np.inf
        )
        faults += [f"curve off: {curve.kind} by {gap:.0e}"] if 1e-6 <= gap < np.inf else []
    q = random.uniform(*RANGE)
    across = gm.follow_branch(
        model.with_parameters(q=q), "K", *ranges["K"], doublings=0, timeout=20
    )
    for one in across.bifurcations if chart.complete else ():
        alike = (curve for curve in chart.curves if curve.kind == one.kind)
        counts["bifurcations sought on the map"] += 1
        if not any(distance(curve, np.array([one.value, q]), spans) < 5e-3 for curve in alike):
            faults.append(f"missed curve: {one.kind} at {one.value:.6g}, {q:.6g}")
    places = [
        *random.uniform(*np.transpose(list(ranges.values())), (3, 2)),
        *(one.values for one in chart.regions),
    ]
    for K, q in places:
        if (region := chart.region_at(K, q)) is None:
            continue
        there = model.with_parameters(K=K, q=q)
        found = {"steady": gm.find_steady_states(there), "cycle": gm.find_cycles(there, timeout=20)}
        stable = Counter(
            kind for kind, some in found.items() for one in some if one.verdict == "stable"
        )
        counts["places searched"] += 1
        if stable - Counter(one.kind for one in region.attractors):
            faults.append(
                f"missed attractor: {dict(stable)} at {K:.6g}, {q:.6g}, not {region.label}"
            )
    marks = Counter(
        (one.kind, one.absent, *np.sort(one.values[[0, -1]] / spans, axis=0).round(4).ravel())
        for one in chart.curves
    )
    faults += [f"curve twice: {mark[0]}" for mark, count in marks.items() if count > 1]
    return counts, faults + [
        f"incomplete: {note[:110]}" for note in chart.notes[: not chart.complete]
    ]


def main(count: int = 200, first: int = 0) -> None:
    totals = Counter()
    for number in range(first, first + count):
        with warnings.catch_warnings(action="ignore"):
            counts, faults = examine(number)
        totals.update(counts)
        totals.update(one.partition(":")[0] for one in faults if not one.startswith("inc"))
        for remark in faults + ["slow"] * counts["slow"]:
            print(f"model {number}: {remark}", flush=True)
    for name, total in totals.items():
        print(f"{name:35} {total:7,}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
