"""What became of a study's starts, in numbers and in plain words."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from gmperiodic.display import Block, Printable
from gmperiodic.studies.statistics.intervals import Estimate, share


@dataclass(frozen=True)
class Summary(Printable):
    """Counts: of the `starts` done, `kept` gave a sample, and the others were `dropped`.

    `stable`, `unstable` and `undecided` add up to `kept`. `passes` counts the samples that pass
    each check. `planned` exceeds `starts` in an unfinished study. `seconds` is the wall time of
    the run, or None for a study that was opened.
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
        return share(self.kept, self.starts)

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
        return data

    def _blocks(self) -> list[Block]:
        took = "" if self.seconds is None else f" in {self.seconds:,.2f} s"
        lines = [f"Method {self.method}, seed {self.seed}: {self.starts:,} starts{took}."]
        if not self.finished:
            lines.append(unfinished(self.starts, self.planned))
        lines.append(f"Kept {_count(self.kept, self.starts)}.")
        lines += [f"  {_count(n, self.starts)} {why}" for why, n in self.dropped.items() if n]
        if self.kept:
            lines += self._verdicts()
        if self.kept and self.passes:
            lines.append("Of the samples kept:")
            lines += [f"  {_count(n, self.kept)} {check}" for check, n in self.passes.items()]
        return [*lines, *self.notes]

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


def _count(part: int, whole: int) -> str:
    return f"{part:,} ({percent(part / whole)})" if whole else f"{part:,}"
