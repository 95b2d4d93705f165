"""How each feature is distributed among the stable and the unstable samples."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gmperiodic._support.arrays import Floats, Ints
from gmperiodic._support.display import Block, Data, Table, Tabular
from gmperiodic.sampling.protocol import Columns
from gmperiodic.stability.verdict import Verdict
from gmperiodic.studies.statistics.intervals import Estimate, share
from gmperiodic.studies.statistics.moments import Moments
from gmperiodic.studies.statistics.summary import percent

# A range that is not known beforehand comes from the first rows. It reaches their extremes, unless
# those lie more than a margin beyond the central 99%.
_PILOT_ROWS = 10_000
_TAIL, _MARGIN = 0.005, 0.15


@dataclass(frozen=True)
class MomentTable(Tabular):
    """The mean and unbiased variance of each feature by verdict: Table 2 of Kuehn & Gross.

    `mean_stable`, `variance_stable`, `mean_unstable` and `variance_unstable` hold them by feature.
    """

    mean_stable: Mapping[str, float]
    variance_stable: Mapping[str, float]
    mean_unstable: Mapping[str, float]
    variance_unstable: Mapping[str, float]

    def to_dict(self) -> dict[str, dict[str, float]]:
        """The four values of each feature, as `--json` prints them.

        Returns
        -------
        dict
            Numbers, strings and lists, as `--json` prints them.
        """
        columns = vars(self).items()
        return {name: {key: by[name] for key, by in columns} for name in self.mean_stable}

    def _data(self) -> Data:
        rows = ([name, *row.values()] for name, row in self.to_dict().items())
        return [["feature", *vars(self)], *rows]

    def _blocks(self) -> list[Block]:
        header = ["feature", *(key.replace("_", ", ") for key in vars(self))]
        rows = [[name, *map(_figure, row.values())] for name, row in self.to_dict().items()]
        return [Table("Means and variances", header, rows)]


@dataclass(frozen=True, eq=False)
class Histogram(Tabular):
    """The `stable`, `unstable` and `undecided` samples, counted along the column `name`.

    The bins lie between `edges`, and `outside` counts the rest.
    """

    name: str
    edges: Floats
    stable: Ints
    unstable: Ints
    undecided: Ints
    outside: int

    @property
    def stable_share(self) -> list[Estimate]:
        """The stable share of the samples in each bin."""
        totals = self.stable + self.unstable + self.undecided
        return list(map(share, self.stable.tolist(), totals.tolist()))

    def to_dict(self) -> dict[str, Any]:
        """Plain values, as `--json` prints them.

        Returns
        -------
        dict
            Numbers, strings and lists, as `--json` prints them.
        """
        arrays = ("edges", "stable", "unstable", "undecided")
        return {
            **{key: getattr(self, key).tolist() for key in arrays},
            "outside": self.outside,
            "stable_share": [estimate.value for estimate in self.stable_share],
        }

    def _data(self) -> Data:
        shares = np.array([(one.value, one.low, one.high) for one in self.stable_share]).T
        return {
            "from": self.edges[:-1],
            "to": self.edges[1:],
            **{name: getattr(self, name) for name in ("stable", "unstable", "undecided")},
            **dict(zip(("stable_share", "low", "high"), shares, strict=True)),
        }

    def _blocks(self) -> list[Block]:
        header = ["from", "to", "stable", "unstable", "undecided", "stable share"]
        rows = [
            [
                *(f"{edge:.4g}" for edge in self.edges[k : k + 2]),
                *(f"{counts[k]:,}" for counts in (self.stable, self.unstable, self.undecided)),
                percent(estimate.value) if estimate.count else "-",
            ]
            for k, estimate in enumerate(self.stable_share)
        ]
        outside = [f"{self.outside:,} samples lie outside these bins."] if self.outside else []
        return [Table(self.name, header, rows), *outside]


def moment_table(moments: Moments, features: Sequence[str]) -> MomentTable:
    """The table from moments by (feature, verdict + 1)."""
    stable, unstable = moments[:, Verdict.STABLE.code + 1], moments[:, Verdict.UNSTABLE.code + 1]
    columns = (stable.mean, stable.variance, unstable.mean, unstable.variance)
    return MomentTable(*(dict(zip(features, column.tolist(), strict=True)) for column in columns))


def histogram(name: str, limits: tuple[float, float], slots: Ints) -> Histogram:
    """The histogram from counts by (verdict + 1, slot), whose outer slots lie beyond `limits`."""
    inside = slots[:, 1:-1].copy()
    edges = np.linspace(*limits, inside.shape[1] + 1)
    by_verdict = (
        inside[verdict + 1]
        for verdict in (Verdict.STABLE.code, Verdict.UNSTABLE.code, Verdict.UNDECIDED.code)
    )
    stable, unstable, undecided = by_verdict
    return Histogram(name, edges, stable, unstable, undecided, int(slots.sum() - inside.sum()))


def bulk_ranges(batches: Iterable[Columns], names: Sequence[str]) -> dict[str, tuple[float, float]]:
    """For each column, a range that holds nearly all values, and that outliers do not stretch."""
    pilot: list[Columns] = []
    rows = 0
    for batch in batches if names else ():
        pilot.append(batch)
        rows += len(batch[names[0]])
        if rows >= _PILOT_ROWS:
            break
    return {
        name: _bulk(np.concatenate([np.empty(0), *(batch[name] for batch in pilot)]))
        for name in names
    }


def _bulk(column: Floats) -> tuple[float, float]:
    values = np.sort(column[np.isfinite(column)]) if np.isfinite(column).any() else np.zeros(1)
    cut = int(_TAIL * len(values))
    margin = _MARGIN * (values[-1 - cut] - values[cut]) or np.inf
    low = float(max(values[0], values[cut] - margin))
    high = float(min(values[-1], values[-1 - cut] + margin))
    if high - low > 1e-12 * abs(high):
        return low, high
    return low - max(0.5, abs(low) / 2), high + max(0.5, abs(high) / 2)


def _figure(value: float) -> str:
    if math.isnan(value):
        return "-"
    return f"{value:.4f}" if value == 0 or 1e-3 <= abs(value) < 1e6 else f"{value:.2e}"
