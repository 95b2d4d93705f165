"""How each feature of a study goes with stability."""

import math
import re
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import asdict, astuple, dataclass
from statistics import NormalDist
from typing import Any

from gmperiodic._support.display import Block, Rows, Table, Tabular
from gmperiodic.errors import AccuracyWarning, unknown_name
from gmperiodic.sampling.protocol import Description
from gmperiodic.stability.verdict import Verdict
from gmperiodic.studies.statistics.intervals import Estimate, correlation
from gmperiodic.studies.statistics.moments import Moments

LOG_MULTIPLIER = "log_multiplier"
_STRONGEST = 3
_COEFFICIENT = re.compile(r"(\w+)_(?:0|(?:re|im)(\d+))")
_MEANINGS = {
    "beta_s": "prey growth per prey",
    "beta_1": "predation per prey",
    "beta_2": "predation per predator",
    "beta_m": "mortality per predator",
    "s_x": "the elasticity of prey growth",
    "g_x": "the elasticity of predation to the prey",
}


@dataclass(frozen=True, eq=False)
class Correlations(Tabular, Mapping[str, float]):
    """Pearson's r of each feature, as estimates with 95% intervals.

    `verdict` holds those with stability, as 1 for stable and 0 for unstable, without the undecided
    samples. `exponent` holds those with the column `exponent_name`, where the method has one.

    As a mapping it gives the r that the field reports: with ln λ for cycles, where a positive value
    goes with instability, and with the verdict for steady states, where it goes with stability.
    """

    verdict: Mapping[str, Estimate]
    exponent: Mapping[str, Estimate]
    exponent_name: str | None

    @property
    def target(self) -> str:
        """What the mapping's values are correlations with: "log_multiplier" or "verdict"."""
        return LOG_MULTIPLIER if self.exponent_name == LOG_MULTIPLIER else "verdict"

    def estimates(self, target: str | None = None) -> Mapping[str, Estimate]:
        """The correlations with their intervals.

        Parameters
        ----------
        target : str, optional
            "verdict", or the exponent's column; by default the attribute `target`.

        Returns
        -------
        mapping of str to Estimate
            By feature.

        Raises
        ------
        InputError
            If there is no such target.
        """
        choices = self._by_target()
        if (target or self.target) not in choices:
            raise unknown_name("target", target, choices)
        return choices[target or self.target]

    def __getitem__(self, name: str) -> float:
        return self.estimates()[name].value

    def __iter__(self) -> Iterator[str]:
        return iter(self.verdict)

    def __len__(self) -> int:
        return len(self.verdict)

    def to_dict(self) -> dict[str, Any]:
        """Plain values, as `--json` prints them.

        Returns
        -------
        dict
            Numbers, strings and lists, as `--json` prints them.
        """
        estimates = {
            target: {name: asdict(estimate) for name, estimate in found.items()}
            for target, found in self._by_target().items()
        }
        return {
            "correlations": dict(self),
            "correlated_with": self.target,
            "correlation_estimates": estimates,
        }

    def _by_target(self) -> dict[str, Mapping[str, Estimate]]:
        exponent = {} if self.exponent_name is None else {self.exponent_name: self.exponent}
        return {**exponent, "verdict": self.verdict}

    def _data(self) -> Rows:
        yield ["feature", "target", "r", "low", "high", "count", "reliable"]
        for target, found in self._by_target().items():
            yield from ([name, target, *astuple(r)] for name, r in found.items())

    def _blocks(self) -> list[Block]:
        found, header = self._by_target(), ["feature"]
        for target in found:
            header += [f"r with {target_label(target)}", "95% interval"]
        rows = [[name, *(c for by in found.values() for c in _cells(by[name]))] for name in self]
        every = [estimate for by in found.values() for estimate in by.values()]
        notes = ["A positive r with stability means that larger values go with stable samples."]
        if self.exponent_name:
            label = target_label(self.exponent_name)
            notes.append(f"A positive r with {label} means that they go with less stable ones.")
        if any(math.isnan(estimate.value) for estimate in every):
            notes.append("- undefined, since one of the two does not vary.")
        if not all(estimate.reliable for estimate in every):
            notes.append("* a few samples outweigh the rest, so the interval may be too narrow.")
        return [Table("Correlations", header, rows), *notes]


def strongest(correlations: Correlations) -> list[str]:
    """The few features that go most with stability, in words."""
    judged = {name: r for name, r in correlations.verdict.items() if not math.isnan(r.value)}
    # In half-widths of a 95% interval, by Bonferroni's bound: chance alone seldom names any.
    needed = NormalDist().inv_cdf(0.025 / max(len(judged), 1)) / NormalDist().inv_cdf(0.025)
    clear = [
        n for n, r in judged.items() if r.reliable and 2 * abs(r.value) > needed * (r.high - r.low)
    ]
    lines = []
    for name in sorted(clear, key=lambda name: -abs(judged[name].value))[:_STRONGEST]:
        side, r = "high" if judged[name].value > 0 else "low", " ".join(_cells(judged[name]))
        lines.append(f"  {side} {name}, r = {r}{_meaning(name)}")
    if lines:
        return ["", "Stability goes most with:", *lines]
    return ["", "No feature goes clearly with stability."] if judged else []


def _meaning(name: str) -> str:
    if not (match := _COEFFICIENT.fullmatch(name)) or match[1] not in _MEANINGS:
        return ""
    return f": {f'harmonic {match[2]}' if match[2] else 'the mean'} of {_MEANINGS[match[1]]}"


def target_label(target: str) -> str:
    """A target in the words of tables and figures."""
    return {"verdict": "stability", LOG_MULTIPLIER: "ln λ"}.get(target, target.replace("_", " "))


def correlate(moments: Moments, description: Description, kept: int) -> Correlations:
    """The correlations from moments by (feature, verdict + 1), with a warning where doubtful."""
    stable, undecided, unstable = (
        moments[:, v + 1]
        for v in (Verdict.STABLE.code, Verdict.UNDECIDED.code, Verdict.UNSTABLE.code)
    )
    everything = stable + undecided + unstable

    def each(pairs: Moments) -> dict[str, Estimate]:
        return {name: correlation(pairs[k]) for k, name in enumerate(description.features)}

    verdict = each(stable.with_target(1) + unstable.with_target(0))
    exponent = each(everything) if description.exponent else {}
    gaps = [name for name, n in zip(verdict, everything.count, strict=True) if n < kept]
    if gaps:
        _warn(f"Samples with a value that is not finite are left out for {_some(gaps)}.")
    shaky = [name for by in (exponent, verdict) for name in by if not by[name].reliable]
    if shaky:
        _warn(
            f"A few samples dominate a correlation of {_some(list(dict.fromkeys(shaky)))}, whose "
            "interval may be too narrow: take more starts."
        )
    return Correlations(verdict, exponent, description.exponent)


def _warn(message: str) -> None:
    warnings.warn(message, AccuracyWarning, stacklevel=4)


def _some(names: list[str]) -> str:
    return ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")


def _cells(estimate: Estimate) -> tuple[str, str]:
    if math.isnan(estimate.value):
        return "-", "-"
    digits = 3 if estimate.count < 10**6 else 4
    value, low, high = (f"{r:+.{digits}f}" for r in (estimate.value, estimate.low, estimate.high))
    return value, f"[{low}, {high}]" + ("" if estimate.reliable else "*")
