"""The three checks that tell whether scale functions and elasticities describe a real cycle."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gmperiodic._support.display import Block, Data, Table, Tabular

# A closure or a defect up to this counts as zero.
CHECK_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Checks(Tabular):
    """Numbers for one cycle, or arrays for a batch.

    `min_scale` is the least value of any scale function over the period. `closure` is
    T max |mean u_i|, the greatest change of any ln X_i in a period. `defect` is
    ‖L − R‖ / (‖L‖ + ‖R‖) for the two sides of all the flow's equations, untruncated, in the
    root-mean-square norm.
    """

    min_scale: Any
    closure: Any
    defect: Any

    @property
    def passed(self) -> Any:
        """Whether all three pass."""
        positive, closed, consistent = self._each()
        return positive & closed & consistent

    def _each(self) -> tuple[Any, Any, Any]:
        return self.min_scale > 0, self.closure <= CHECK_TOLERANCE, self.defect <= CHECK_TOLERANCE

    def _data(self) -> Data:
        return {name: np.ravel(one) for name, one in (vars(self) | {"passed": self.passed}).items()}

    def _blocks(self) -> list[Block]:
        questions = (
            "Do the scale functions stay positive? (min_scale)",
            "Do the populations return after a period? (closure)",
            "Does the flow hold, untruncated? (defect)",
        )
        values = (self.min_scale, self.closure, self.defect)
        rows = [
            (question, f"{np.median(value):.3g}", f"{np.sum(passed):,} of {np.size(passed):,}")
            if np.ndim(value)
            else (question, f"{value:.3g}", "yes" if passed else "no")
            for question, value, passed in zip(questions, values, self._each(), strict=True)
        ]
        return [Table("", ("check", "median" if np.ndim(self.defect) else "value", "pass"), rows)]
