"""What a study of whole models says, in plain words."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, astuple, dataclass, replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from gmperiodic._support.arrays import Floats
from gmperiodic._support.display import Block, Rows, Table, Tabular
from gmperiodic.sampling.models.roles import EXTREMES
from gmperiodic.sampling.models.survey.fate import Fate
from gmperiodic.sampling.protocol import Columns
from gmperiodic.stability.verdict import Verdict
from gmperiodic.studies.model_table import ModelTable
from gmperiodic.studies.statistics.intervals import Estimate, share
from gmperiodic.studies.statistics.summary import Summary, percent
from gmperiodic.studies.statistics.trends import Trend, TrendSums


class _Question(NamedTuple):
    subject: str
    among: str
    figure: str


_QUESTIONS = {
    "cycle": _Question("Settling on a cycle", "", "share that cycles"),
    "collapse": _Question("Collapse", "", "share that collapses"),
    "bistable": _Question("A stable cycle beside a stable steady state", "", "share with both"),
    "stable": _Question(
        "A stable cycle rather than an unstable one", " with a cycle", "stable share"
    ),
    "amplitude": _Question("A large amplitude", " with a stable cycle", "mean ln(max/min)"),
    "period": _Question("A long period", " with a stable cycle", "geometric mean"),
}
_OF_ROWS = ("amplitude", "period")
_RISK = 0.05
_SHOWN = 5


@dataclass(frozen=True, eq=False)
class Findings(Tabular):
    """What goes with cycling, and with the stability, amplitude and period of the cycles.

    `trends[question][parameter]` has `r`, `thirds` and `favours`, with the strongest parameter
    first. The questions are "cycle", "collapse", "bistable", "stable", "amplitude" and "period",
    and `counts` holds the number of models behind each. `meanings` explains the parameters, and
    begins with those that matter most to cycling and collapse.
    """

    trends: Mapping[str, Mapping[str, Trend]]
    counts: Mapping[str, int]
    meanings: Mapping[str, str]
    _summary: Summary

    def to_dict(self) -> dict[str, Any]:
        """Plain values, as `--json` prints them.

        Returns
        -------
        dict
            The `text`, the `meanings`, the `counts`, and the `trends` of every parameter.
        """
        trends = {
            question: {name: asdict(trend) for name, trend in found.items()}
            for question, found in self.trends.items()
        }
        return {
            "text": [line for line in self._blocks() if line],
            "meanings": dict(self.meanings),
            "counts": dict(self.counts),
            "trends": trends,
        }

    def _data(self) -> Rows:
        thirds = ("low_third", "middle_third", "high_third")
        yield ["question", "parameter", "r", "low", "high", "count", "reliable", *thirds, "favours"]
        for question, found in self.trends.items():
            for name, one in found.items():
                yield [question, name, *astuple(one.r), *one.thirds, one.favours or ""]

    def _blocks(self) -> list[str]:
        lines = list(_outcomes(self._summary))
        if places := list(_places(self)):
            lines += ["", *places]
        for question in filter(self._has_cases, self.trends) if self.meanings else ():
            lines += ["", *self._answer(question)]
        if self._summary.stable and "period" not in self.trends:
            lines += ["", "This study kept no rows, so it says nothing of amplitudes and periods."]
        if any(one.favours for found in self.trends.values() for one in found.values()):
            lines += [
                "",
                "Each r is Pearson's, with its 95% interval, and counts a model once. The three "
                "figures after it are for the low, middle and high third of the parameter's range. "
                f"The risk that chance alone put any parameter on these lists is about {_RISK:.0%} "
                "at most. One that is not listed may still matter, weakly or together with others.",
            ]
        return [*lines, "", *self._summary.notes]

    def _has_cases(self, question: str) -> bool:
        cases = {**self._summary.outcomes, "bistable": self._summary.bistable}
        return bool(cases.get(question, self.counts[question]))

    def _answer(self, question: str) -> list[str]:
        (subject, among, figure), trends = _QUESTIONS[question], self.trends[question]
        count, summary = self.counts[question], self._summary
        models = f"{count:,} model{'s' * (count != 1)}{among}"
        if question == "stable" and summary.stable in (0, summary.kept):
            return [f"{'Every' if summary.stable else 'No'} cycle that was found is stable."]
        clear = [(name, trend) for name, trend in trends.items() if trend.favours]
        if not clear:
            judged = any(one.r.reliable and not math.isnan(one.r.value) for one in trends.values())
            why = "no parameter stands out from chance" if judged else "too few differ to rank"
            return [f"{subject}: among {models}, {why}."]
        lines = [f"{subject} goes, among {models}, with:"]
        for rank, (name, trend) in enumerate(clear[:_SHOWN], 1):
            meaning = f" ({self.meanings[name]})" if self.meanings[name] else ""
            thirds = ", ".join(_figure(question, mean) for mean in trend.thirds)
            lines.append(f"  {rank}. {trend.favours} values of {name}{meaning}")
            lines.append(f"     r = {_estimate(trend.r)}; {figure} {thirds}")
        if len(clear) > _SHOWN:
            lines.append(f"  and {len(clear) - _SHOWN} more, with a smaller r.")
        return lines


def findings_of(
    summary: Summary,
    models: ModelTable,
    ranges: Mapping[str, tuple[float, float]],
    rows: Iterable[Columns] | None,
) -> Findings:
    """One pass over the models, and one over the `rows` if the study kept them."""
    sums = {one: TrendSums(ranges) for one in _QUESTIONS if rows is not None or one not in _OF_ROWS}
    for parameters, figures in chain(map(_of_models, models.batches()), map(_of_rows, rows or ())):
        for question, figure in figures.items():
            sums[question].add(parameters, figure)
    risk = _RISK / max(len(_QUESTIONS) * len(ranges), 1)  # Bonferroni's bound.
    trends = {question: one.trends(risk) for question, one in sums.items()}
    for name, trend in trends.get("period", {}).items():
        trends["period"][name] = replace(trend, thirds=tuple(map(math.exp, trend.thirds)))

    def weight(name: str) -> float:
        return float(np.nansum([trends[one][name].r.value ** 2 for one in ("cycle", "collapse")]))

    meanings = {name: models.meanings[name] for name in sorted(ranges, key=weight, reverse=True)}
    return Findings(trends, {one: sums[one].count for one in sums}, meanings, summary)


def in_short(findings: Findings) -> list[str]:
    """The answer in a few sentences: what the models do, and where they cycle or collapse."""
    summary = findings._summary
    fates = [fate for fate in _ranked(summary) if summary.outcomes[fate]]
    *most, last = (
        f"{percent(summary.outcomes[fate] / summary.starts)} "
        + ("collapse" if fate is Fate.COLLAPSE else fate.phrase)
        for fate in fates
    )
    listed = f"{', '.join(most)} and {last}" if most else last
    return [f"In short: of these models, {listed}.", *_places(findings)]


def _places(findings: Findings) -> Iterator[str]:
    """Where the two outcomes are most common, by the strongest trends."""
    for question, subject, most in (("cycle", "Cycles are", 2), ("collapse", "Collapse is", 1)):
        trends = findings.trends[question].items()
        clear = [(n, t) for n, t in trends if t.favours and not np.isnan(t.thirds).any()]
        for name, trend in clear[:most]:
            meaning, favours = findings.meanings[name], trend.favours
            if meaning in EXTREMES and favours in ("low", "high"):
                place = f"{EXTREMES[meaning][favours == 'high']} ({favours} {name})"
            else:
                place = f"{name} takes {favours} values" + (f" ({meaning})" if meaning else "")
            low, middle, high = (_figure(question, mean) for mean in trend.thirds)
            yield f"{subject} more common where {place}:"
            yield f"  {low} {question} in its low third, {middle} in the middle, {high} at the top."


def _ranked(summary: Summary) -> list[Fate]:
    return sorted(Fate, key=lambda fate: -summary.outcomes[fate])


def full_tables(findings: Findings) -> Iterator[Block]:
    """Every parameter's r: with the outcomes, and with the figures of the cycles."""
    for title, of_cycles in (("outcomes", False), ("cycles, a model at a time", True)):
        columns = {
            question: found
            for question, found in findings.trends.items()
            if bool(_QUESTIONS[question].among) == of_cycles
            and not all(math.isnan(one.r.value) for one in found.values())
        }
        rows = [
            [name, *(_estimate(found[name].r) for found in columns.values()), meaning]
            for name, meaning in findings.meanings.items()
        ]
        if columns:
            header = ["parameter", *(f"r with {one}" for one in columns), "meaning"]
            yield Table(f"Parameters and {title}", header, rows)


def _of_models(batch: Columns) -> tuple[Columns, dict[str, Floats]]:
    cycles = np.where(batch["cycles"] > 0, batch["cycles"], np.nan)
    return batch, {
        "cycle": 1.0 * (batch["outcome"] == Fate.CYCLE),
        "collapse": 1.0 * (batch["outcome"] == Fate.COLLAPSE),
        "bistable": 1.0 * batch["bistable"],
        "stable": batch["stable_cycles"] / cycles,
    }


def _of_rows(batch: Columns) -> tuple[Columns, dict[str, Floats]]:
    """The stable cycles of one model are not independent, so their mean stands for them."""
    stable = {
        name: column[batch["verdict"] == Verdict.STABLE.code] for name, column in batch.items()
    }
    _, first, model = np.unique(stable["index"], return_index=True, return_inverse=True)
    figures = {"amplitude": stable["amplitude"], "period": np.log(stable["period"])}
    means = {name: np.bincount(model, one) / np.bincount(model) for name, one in figures.items()}
    return {name: column[first] for name, column in stable.items()}, means


def _outcomes(summary: Summary) -> Iterator[str]:
    def line(count: int, phrase: str) -> str:
        found = share(count, summary.starts)
        ends = f"{percent(found.low)} to {percent(found.high)}"
        return f"  {percent(found.value)} {phrase} (95% interval {ends})"

    yield f"Of {summary.starts:,} models, after a small push from the steady state:"
    for fate in _ranked(summary):
        if summary.outcomes[fate] or fate is Fate.CYCLE:
            collapse = "collapse: they " * (fate is Fate.COLLAPSE)
            yield line(summary.outcomes[fate], collapse + fate.phrase)
    yield line(summary.bistable, "of all come to rest, yet have a stable cycle too").lstrip()
    if not summary.kept:
        yield "No cycle was found, stable or unstable."


def _estimate(r: Estimate) -> str:
    if math.isnan(r.value):
        return "-"
    return f"{r.value:+.3f} [{r.low:+.3f}, {r.high:+.3f}]" + ("" if r.reliable else "*")


def _figure(question: str, mean: float) -> str:
    if math.isnan(mean):
        return "(too few)"
    return f"{mean:.3g}" if question in _OF_ROWS else percent(round(mean, 12) + 0.0)
