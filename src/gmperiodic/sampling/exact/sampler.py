"""The `exact` method as a study sees it."""

import dataclasses
import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from gmperiodic._support.arrays import Floats
from gmperiodic.errors import InputError, require_count
from gmperiodic.generalized.cycles.checks import CHECK_TOLERANCE
from gmperiodic.inputs.numbers import parse_number
from gmperiodic.sampling.cycle_columns import (
    MOST_HARMONICS,
    coefficient_names,
    count_passes,
)
from gmperiodic.sampling.exact.adaptive_grid import (
    KEPT,
    NO_MODEL,
    REJECTED,
    UNRESOLVED,
    Refined,
    refine,
)
from gmperiodic.sampling.exact.conditions import combine, read_bounds, read_conditions
from gmperiodic.sampling.exact.prior import ShapePrior, as_prior, draw
from gmperiodic.sampling.exact.user_shapes import as_columns, read_shapes, shape_names
from gmperiodic.sampling.protocol import Batch, Columns, Description
from gmperiodic.stability.verdict import verdict_codes

if TYPE_CHECKING:
    from gmperiodic.generalized.cycles.cycle import GeneralizedCycle
    from gmperiodic.sampling.exact.shapes.shape import Shape

FEATURES = (
    "prey_amplitude",
    "predator_amplitude",
    "predator_lag",
    "period_times_mortality",
    "max_H",
    *(f"{kind}_{name}" for name in ("s_x", "g_x") for kind in ("min", "mean", "max")),
)

_RESULTS = ("log_multiplier", "C1", "C2", "min_scale", "closure", "defect")
_TIGHTEST = 1e-12  # Rounding alone leaves a defect near 1e-13.


class ExactSampler:
    """Real cycles of the prey-dependent predator-prey system, scaled to T = 1.

    Shapes come from `prior`, or start i takes row i of `shapes`. A cycle is kept if it meets the
    named `conditions` and the `bounds` on `s_x` and `g_x` at all times. A row holds `harmonics`
    Fourier coefficients of each function, and its errors are at most `tolerance`.
    """

    method = "exact"
    releases_gil = True

    def __init__(
        self,
        harmonics: int = 2,
        *,
        prior: ShapePrior | Mapping[str, Any] | None = None,
        conditions: str | Iterable[str] = (),
        bounds: Mapping[str, Any] | None = None,
        shapes: Any = None,
        tolerance: float = 1e-8,
    ) -> None:
        if shapes is not None and prior:
            raise InputError(
                "Your own shapes leave nothing to draw: give shapes or a prior, not both."
            )
        self.harmonics = require_count("The number of harmonics", harmonics, 1, MOST_HARMONICS)
        self._source = as_prior(prior) if shapes is None else read_shapes(shapes)
        self._conditions, self._bounds = read_conditions(conditions), read_bounds(bounds)
        self._limits = combine(self._conditions, self._bounds)
        self.tolerance = parse_number(tolerance, "The tolerance")
        if not _TIGHTEST <= self.tolerance <= CHECK_TOLERANCE:
            raise InputError(
                f"The tolerance is {self.tolerance:g}: give one from {_TIGHTEST:g} to "
                f"{CHECK_TOLERANCE:g}."
            )

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any]) -> "ExactSampler":
        """The sampler that gave these `settings`."""
        return cls(**settings)

    def settings(self) -> dict[str, Any]:
        """JSON values from which `from_settings` rebuilds an equal sampler."""
        prior = shapes = None
        if isinstance(self._source, ShapePrior):
            fields = dataclasses.asdict(self._source).items()
            prior = {name: list(v) if isinstance(v, tuple) else v for name, v in fields}
        else:
            shapes = as_columns(self._source)
        return {
            "harmonics": self.harmonics,
            "prior": prior,
            "conditions": list(self._conditions),
            "bounds": {
                name: [end if math.isfinite(end) else None for end in ends]
                for name, ends in self._bounds.items()
            },
            "shapes": shapes,
            "tolerance": self.tolerance,
        }

    @property
    def max_starts(self) -> int | None:
        """The number of the user's own shapes, if they were given."""
        return None if isinstance(self._source, ShapePrior) else self._source.shape[1]

    @property
    def chunk_size(self) -> int:
        """Starts per part."""
        return 16384 >> ((self.harmonics + self._shape_harmonics) // 8).bit_length()

    def describe(self) -> Description:
        """How to read the rows."""
        notes = ["Every sample is a real cycle of an explicit model, its witness."]
        if self._limits:
            notes.append(f"The kept cycles have {self._limits} at all times.")
        elif isinstance(self._source, ShapePrior):
            notes.append(
                "Mirroring a shape reverses its stability, so with no ecological conditions half "
                "of all cycles are stable, whatever the prior's ranges."
            )
        # β_m is constant, so its harmonics are all zero.
        names = coefficient_names(self.harmonics)
        varying = [name for name in names if not name.startswith(("beta_m_re", "beta_m_im"))]
        return Description("log_multiplier", (*varying, *FEATURES), tuple(notes))

    def run(self, seed: int, first: int, count: int) -> Batch:
        """The starts `first` to `first + count - 1`."""
        shapes = self._shapes(seed, first, count)
        refined = refine(shapes, self.harmonics, self.tolerance, self._limits)
        columns = {"index": np.arange(first, first + count), **self._columns(shapes, refined)}
        tally = np.bincount(refined.fates, minlength=4).tolist()
        if tally[KEPT] < count:
            kept = np.flatnonzero(refined.fates == KEPT)
            columns = {name: column[kept] for name, column in columns.items()}
        reasons = {
            REJECTED: f"did not meet the conditions ({self._limits})",
            UNRESOLVED: f"were too extreme to resolve to {self.tolerance:g}",
            NO_MODEL: "have max H ≥ 1, which no model has",
        }
        return Batch(
            columns, {words: tally[fate] for fate, words in reasons.items() if tally[fate]}
        )

    def passes(self, columns: Columns) -> Mapping[str, int]:
        """How many rows pass each check."""
        return count_passes(columns)

    def shape(self, row: Mapping[str, Any]) -> "Shape":
        """The shape that a row holds, at T = 1."""
        from gmperiodic.sampling.exact.shapes.shape import Shape

        harmonics = range(1, self._shape_harmonics + 1)
        c, r = ([row[f"shape_{kind}{j}"] for j in harmonics] for kind in "cr")
        return Shape(row["shape_a"], row["shape_gap"], c, r, q=row["shape_q"])

    def rebuild(self, row: Mapping[str, Any]) -> "GeneralizedCycle":
        """A row's cycle, with as many harmonics as it needs."""
        return self.shape(row).generalize()

    @property
    def _shape_harmonics(self) -> int:
        source = self._source
        return source.harmonics if isinstance(source, ShapePrior) else (len(source) - 4) // 2

    def _shapes(self, seed: int, first: int, count: int) -> Floats:
        if isinstance(self._source, ShapePrior):
            return draw(self._source, seed, first, count)
        if first + count > self._source.shape[1]:
            raise InputError(
                f"There are {self.max_starts:,} shapes: ask for no more starts than that."
            )
        return self._source[:, first : first + count].copy()

    def _columns(self, shapes: Floats, refined: Refined) -> dict[str, Any]:
        """Every start's row, kept or not."""
        found = refined.columns | {"prey_amplitude": shapes[0]}
        found |= {"period_times_mortality": found["beta_m_0"]}
        found |= {f"mean_{name}": found[f"{name}_0"] for name in ("s_x", "g_x")}
        shape = dict(zip(shape_names(self._shape_harmonics), shapes, strict=True))
        shape["q"] = found["shape_q"]
        del shape["max_H"]
        with np.errstate(invalid="ignore", over="ignore"):
            gap = np.abs(found["C1"] - found["C2"] - found["log_multiplier"])
            error = gap + found["defect"] + _TIGHTEST
        return {
            "verdict": verdict_codes(found["log_multiplier"], error),
            **{name: found[name] for name in (*_RESULTS, *coefficient_names(self.harmonics))},
            **{name: found[name] for name in FEATURES},
            **{f"shape_{name}": column for name, column in shape.items()},
            "grid_points": 2 * refined.points,
        }
