"""What is known of a run of starts without its rows. Tallies of parts add up to the study's."""

import base64
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmperiodic._support.arrays import Ints
from gmperiodic.sampling.protocol import Batch, Columns, Description, Sampler
from gmperiodic.stability.verdict import Verdict
from gmperiodic.studies.statistics.moments import ORDER, Moments
from gmperiodic.studies.statistics.outcomes import outcome_counts

# The bins of the histograms that accumulate as a study runs.
BINS = 20
_COUNTS = ("starts", "stable", "unstable", "undecided")


@dataclass(frozen=True, eq=False)
class Statistics:
    """`moments` by (feature, verdict + 1), and `counts` by (range, verdict + 1, slot)."""

    moments: Moments
    counts: Ints

    @classmethod
    def of(cls, columns: Columns, description: Description) -> "Statistics":
        """The statistics of some rows."""
        from gmperiodic.studies.statistics.kernel import counts_of, moments_of

        moments = moments_of(columns, description.features, description.exponent)
        return cls(moments, counts_of(columns, description.ranges, BINS))

    def __add__(self, other: "Statistics") -> "Statistics":
        return Statistics(self.moments + other.moments, self.counts + other.counts)

    def to_json(self) -> dict[str, str]:
        """The arrays as base64, which is exact and quick."""
        return {
            "centre": _pack(self.moments.centre, "<f8"),
            "sums": _pack(self.moments.sums, "<f8"),
            "counts": _pack(self.counts, "<i8"),
        }

    @classmethod
    def from_json(cls, data: Mapping[str, str]) -> "Statistics":
        """The inverse of `to_json`."""
        centre = _unpack(data["centre"], "<f8", 2)
        sums = _unpack(data["sums"], "<f8", ORDER + 1, ORDER + 1)
        return cls(Moments(centre, sums), _unpack(data["counts"], "<i8", BINS + 2))


@dataclass(frozen=True, eq=False)
class Tally:
    """Counts of starts by their fate. `statistics` stands in for rows that are not kept.

    In a study of whole models, `outcomes` counts the starts of each kind, and the tally of a single
    part holds `each` start's `START` record. A sum does not, so its memory stays flat.
    """

    starts: int = 0
    stable: int = 0
    unstable: int = 0
    undecided: int = 0
    dropped: Mapping[str, int] = field(default_factory=dict)
    passes: Mapping[str, int] = field(default_factory=dict)
    statistics: Statistics | None = None
    outcomes: Mapping[str, int] = field(default_factory=dict)
    each: bytes = b""

    @classmethod
    def of(cls, batch: Batch, starts: int, sampler: Sampler, stats: Statistics | None) -> "Tally":
        """The tally of what `sampler` made of so many starts."""
        verdict = batch.columns["verdict"]
        stable, unstable = (
            int(np.count_nonzero(verdict == v))
            for v in (Verdict.STABLE.code, Verdict.UNSTABLE.code)
        )
        dropped, passes = _sum(batch.dropped), _sum(sampler.passes(batch.columns))
        undecided = len(verdict) - stable - unstable
        tally = cls(starts, stable, unstable, undecided, dropped, passes, stats)
        if batch.starts is None:
            return tally
        return replace(tally, outcomes=outcome_counts(batch.starts), each=batch.starts.tobytes())

    @property
    def kept(self) -> int:
        """The number of samples."""
        return self.stable + self.unstable + self.undecided

    def __add__(self, other: "Tally") -> "Tally":
        mine, theirs = self.statistics, other.statistics
        return Tally(
            **{name: getattr(self, name) + getattr(other, name) for name in _COUNTS},
            dropped=_sum(self.dropped, other.dropped),
            passes=_sum(self.passes, other.passes),
            statistics=mine + theirs if mine and theirs else mine or theirs,
            outcomes=_sum(self.outcomes, other.outcomes),
        )

    def to_json(self) -> dict[str, Any]:
        """The tally as a part's footer holds it."""
        data = {name: getattr(self, name) for name in (*_COUNTS, "dropped", "passes")}
        # Reasons turn up in an order that depends on how the starts were cut into runs.
        data["dropped"] = dict(sorted(self.dropped.items()))
        if self.outcomes:
            data |= {"outcomes": self.outcomes, "each": base64.b64encode(self.each).decode()}
        return {**data, "statistics": self.statistics and self.statistics.to_json()}

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> "Tally":
        """The inverse of `to_json`."""
        statistics = data["statistics"] and Statistics.from_json(data["statistics"])
        counts = {name: data[name] for name in (*_COUNTS, "dropped", "passes")}
        models = {
            "outcomes": data.get("outcomes", {}),
            "each": base64.b64decode(data.get("each", "")),
        }
        return cls(**counts, **models, statistics=statistics)


def _sum(*counters: Mapping[str, int]) -> dict[str, int]:
    """Unlike `Counter`, this keeps zeros: a check that nothing passes must still be reported."""
    total: dict[str, int] = {}
    for counter in counters:
        for name, count in counter.items():
            total[name] = total.get(name, 0) + int(count)
    return total


def _pack(array: NDArray[Any], dtype: str) -> str:
    return base64.b64encode(array.astype(dtype).tobytes()).decode()


def _unpack(text: str, dtype: str, *shape: int) -> NDArray[Any]:
    return np.frombuffer(base64.b64decode(text), dtype).reshape(-1, 3, *shape)
