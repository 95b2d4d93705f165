"""What the validator reports."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gmperiodic._support.display import Block, Data, Table, Tabular
from gmperiodic._support.words import Word
from gmperiodic.dynamics.orbits.cycle import Cycle
from gmperiodic.generalized.cycles.cycle import GeneralizedCycle
from gmperiodic.stability.verdict import nearest_zero


class Status(Word):
    """How a check came out."""

    PASSED = "passed"
    FAILED = "failed"
    UNDECIDED = "undecided"


class Check(NamedTuple):
    """A figure beside its tolerance. `status` is "passed", "failed" or "undecided"."""

    question: str
    value: float
    tolerance: float
    status: Status
    note: str = ""


class Truncation(NamedTuple):
    """With every function cut back to `harmonics`: the flow's defect, and the error of Σ ln |λ|."""

    harmonics: int
    defect: float
    error: float


@dataclass(frozen=True, eq=False)
class Validation(Tabular):
    """A specific `cycle`, its `generalized` form, and the `checks` between them, by name.

    `log_abs_multipliers` come from the generalized form, and `reference` from the ODE.
    `convergence` holds the errors as the number of harmonics doubles.
    """

    cycle: Cycle
    generalized: GeneralizedCycle
    log_abs_multipliers: tuple[float, ...]
    reference: tuple[float, ...]
    checks: Mapping[str, Check]
    convergence: tuple[Truncation, ...]

    @property
    def passed(self) -> bool:
        """No check failed, and the multipliers agree. Other checks may be in `undecided`."""
        return not self._named(Status.FAILED) and self.checks["multipliers"].status == Status.PASSED

    @property
    def undecided(self) -> list[str]:
        """The checks that double precision cannot decide."""
        return self._named(Status.UNDECIDED)

    @property
    def period(self) -> float:
        """T."""
        return self.cycle.period

    @property
    def log_multiplier(self) -> float:
        """ln |λ| of the leading multiplier that is neither trivial nor conserved."""
        logs = np.array(self.log_abs_multipliers)
        return float(logs[~nearest_zero(logs, self.cycle.floquet.totals)][0])

    @property
    def C1(self) -> float | None:
        """The mean of β_s (s_x − 1), if the model is a predator and its prey."""
        return None if self.generalized.structure.prey is None else float(self.generalized.C1)

    @property
    def C2(self) -> float | None:
        """The mean of β_1 (g_x − 1), if the model is a predator and its prey."""
        return None if self.generalized.structure.prey is None else float(self.generalized.C2)

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain Python values.

        Returns
        -------
        dict
            Numbers, strings and lists, as `--json` prints them.
        """
        return {
            "model": self.cycle.model.name,
            "period": self.period,
            "C1": self.C1,
            "C2": self.C2,
            "log_multiplier": self.log_multiplier,
            "log_abs_multipliers": list(self.log_abs_multipliers),
            "reference": list(self.reference),
            "verdict": str(self.cycle.verdict),
            "passed": self.passed,
            "undecided": self.undecided,
            "checks": {
                name: check._asdict() | {"status": str(check.status)}
                for name, check in self.checks.items()
            },
            "convergence": [row._asdict() for row in self.convergence],
        }

    def _named(self, status: Status) -> list[str]:
        return [name for name, check in self.checks.items() if check.status == status]

    def _data(self) -> Data:
        return [("check", *Check._fields), *((name, *one) for name, one in self.checks.items())]

    def _blocks(self) -> list[Block]:
        figures = [("period T", self.period), ("C1", self.C1), ("C2", self.C2)]
        for ours, theirs in zip(self.log_abs_multipliers, self.reference, strict=True):
            figures += [("ln |λ|, generalized", ours), ("ln |λ|, from the ODE", theirs)]
        checks = [
            (name, check.question, _shown(check.value), f"{check.tolerance:.0e}", check.status)
            for name, check in self.checks.items()
        ]
        levels = [(f"{k:,}", _shown(one), _shown(other)) for k, one, other in self.convergence]
        return [
            f"The cycle of {self.cycle.model.name} is {self.cycle.verdict}.",
            Table(
                "",
                ("figure", "value"),
                [(n, _shown(v, ".12g")) for n, v in figures if v is not None],
            ),
            Table("Convergence in κ", ("κ", "defect of the flow", "error of Σ ln |λ|"), levels),
            Table("Checks", ("check", "question", "error", "tolerance", "result"), checks),
            *self._notes(),
            self._conclusion(),
        ]

    def _notes(self) -> list[str]:
        names: dict[str, list[str]] = {}
        for name, check in self.checks.items():
            names.setdefault(check.note, []).append(name)
        notes = [f"{', '.join(group)}: {note}" for note, group in names.items() if note]
        if self.C1 is not None and self.C2 is not None:
            rest = sum(self.log_abs_multipliers) - self.period * (self.C1 - self.C2)
            what = "The sum of both ln |λ|" if self.cycle.forcing_periods else "ln |λ|"
            if abs(rest) > 1e-8 * max(1, abs(self.log_multiplier)):
                notes.append(
                    f"{what} is T (C1 − C2) plus {rest:.10g}, which comes from the predator's "
                    "effect on its own growth."
                )
        return notes

    def _conclusion(self) -> str:
        if failed := self._named(Status.FAILED):
            return f"FAILED: {', '.join(failed)}."
        if not self.undecided:
            return f"All {len(self.checks)} checks passed."
        tally = (
            f"{len(self._named(Status.PASSED))} of {len(self.checks)} checks passed and none failed"
        )
        opening = "" if self.passed else "Not validated. "
        return f"{opening}{tally}; undecided: {', '.join(self.undecided)}."


def _shown(value: float, style: str = ".1e") -> str:
    return "-" if math.isnan(value) else format(value, style)
