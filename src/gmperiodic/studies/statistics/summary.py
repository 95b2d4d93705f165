"""What became of a study's starts, in numbers and in plain words."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from gmperiodic._support.display import Block, Rows, Table, Tabular
from gmperiodic.sampling.models.survey.fate import Fate
from gmperiodic.studies.statistics.intervals import Estimate, share
from gmperiodic.studies.statistics.outcomes import MARKS


@dataclass(frozen=True)
class Summary(Tabular):
    """Counts: of the `starts` done, `kept` gave a sample, and the others were `dropped`.

    `stable`, `unstable` and `undecided` add up to `kept`. `passes` counts the samples that pass
    each check. `planned` exceeds `starts` in an unfinished study. `seconds` is the wall time of
    the run, or None for a study that was opened.

    A study from `sample_cycles` drops no start, and its samples are the cycles of all its models.
    `outcomes` counts those by their fate, `bistable` those with both a stable steady state and a
    stable cycle, and `cut_short` those in which cycles may be missing.
    """

    method: str
    seed: int
    starts: int
    planned: int
    stable: int
    unstable: int
    undecided: int
    dropped: Mapping[str, int]
    passes: Mapping[str, int]
    notes: tuple[str, ...]
    seconds: float | None
    outcomes: Mapping[str, int] = field(default_factory=dict)
    bistable: int = 0
    cut_short: int = 0

    @property
    def kept(self) -> int:
        """The number of samples."""
        return self.stable + self.unstable + self.undecided

    @property
    def finished(self) -> bool:
        """Whether all the planned starts are done."""
        return self.starts >= self.planned

    @property
    def kept_share(self) -> Estimate:
        """The share of the starts that were kept, or accepted."""
        return share(self.starts if self.outcomes else self.kept, self.starts)

    @property
    def outcome_shares(self) -> dict[str, Estimate]:
        """The share of the models with each outcome."""
        return {name: share(count, self.starts) for name, count in self.outcomes.items()}

    @property
    def stable_share(self) -> Estimate:
        """The share of the samples that are stable. An undecided one does not count as stable."""
        return share(self.stable, self.kept)

    def to_dict(self) -> dict[str, Any]:
        """Plain values, as `--json` prints them.

        Returns
        -------
        dict
            Numbers, strings and lists, as `--json` prints them.
        """
        data = {**asdict(self), "kept": self.kept, "finished": self.finished}
        for name, found in (("kept", self.kept_share), ("stable", self.stable_share)):
            data |= {f"{name}_share": found.value, f"{name}_interval": [found.low, found.high]}
        if not self.outcomes:
            return {key: value for key, value in data.items() if key not in ("outcomes", *MARKS)}
        shares = self.outcome_shares.items()
        data["outcome_shares"] = {name: found.value for name, found in shares}
        data["outcome_intervals"] = {name: [found.low, found.high] for name, found in shares}
        return data

    def _data(self) -> Rows:
        verdicts = {"stable": self.stable, "unstable": self.unstable, "undecided": self.undecided}
        counts, whole = (self.outcomes, self.starts) if self.outcomes else (verdicts, self.kept)
        yield ["outcome" if self.outcomes else "verdict", "count", "share", "low", "high"]
        for name, count in counts.items():
            found = share(count, whole)
            yield [name, count, found.value, found.low, found.high]

    def _blocks(self) -> list[Block]:
        took = "" if self.seconds is None else f" in {self.seconds:,.2f} s"
        lines = [f"Method {self.method}, seed {self.seed}: {self.starts:,} starts{took}."]
        if not self.finished:
            lines.append(unfinished(self.starts, self.planned))
        if self.outcomes:
            return [*lines, *self._models(), *self.notes]
        lines.append(f"Kept {_count(self.kept, self.starts)}.")
        lines += [f"  {_count(n, self.starts)} {why}" for why, n in self.dropped.items() if n]
        if self.kept:
            lines += self._verdicts()
        if self.kept and self.passes:
            lines.append("Of the samples kept:")
            lines += [f"  {_count(n, self.kept)} {check}" for check, n in self.passes.items()]
        return [*lines, *self.notes]

    def _models(self) -> list[Block]:
        counts = {f"{fate}: {fate.phrase}": self.outcomes[fate] for fate in Fate}
        rows = [(*_shares(count, self.starts), label) for label, count in counts.items()]
        header = ("models", "share", "95% interval", "outcome")
        _, part, interval = _shares(self.bistable, self.starts)
        said = [
            f"In {self.bistable:,} model{'s' * (self.bistable != 1)} ({part}; {interval}) a stable "
            "steady state and a stable cycle coexist.",
            f"The models have {self.kept:,} cycles: {self.stable:,} stable, {self.unstable:,} "
            f"unstable and {self.undecided:,} undecided."
            if self.kept
            else "No cycle was found.",
        ]
        said += [
            f"Only {_count(n, self.kept)} {check}."
            for check, n in self.passes.items()
            if n < self.kept
        ]
        if self.cut_short:
            said.append(
                f"The search was cut short in {_count(self.cut_short, self.starts)} of the models, "
                "so cycles may be missing."
            )
        return [Table("After a small push from the steady state", header, rows), *said]

    def _verdicts(self) -> list[str]:
        found = self.stable_share
        interval = f"95% interval {percent(found.low)} to {percent(found.high)}"
        undecided = f"Undecided {self.undecided:,}"
        return [
            f"Stable {self.stable:,} ({percent(found.value)} of those kept; {interval}).",
            f"Unstable {self.unstable:,}. {undecided}"
            + (": too close to marginal to tell." if self.undecided else "."),
        ]


def unfinished(starts: int, planned: int) -> str:
    """The sentence by which a study says that it is unfinished."""
    return (
        f"This study is unfinished, at {starts:,} of {planned:,} starts: "
        "the command that began it resumes it."
    )


def percent(value: float) -> str:
    """A share with enough digits to tell it from both none and all."""
    gap, digits = 100 * min(value, 1 - value), 2
    while 0 < gap < 10.0 ** (1 - digits):
        digits += 1
    return f"{value:.{digits if gap else 0}%}"


def _shares(part: int, whole: int) -> tuple[str, str, str]:
    found = share(part, whole)
    if not whole:
        return "0", "-", "-"
    return f"{part:,}", percent(found.value), f"{percent(found.low)} to {percent(found.high)}"


def _count(part: int, whole: int) -> str:
    return f"{part:,} ({percent(part / whole)})" if whole else f"{part:,}"
