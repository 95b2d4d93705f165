"""The model behind one row of a study of models."""

from collections.abc import Sequence
from typing import Any

from gmperiodic._support.display import Block
from gmperiodic.dynamics.orbits.cycle import Cycle
from gmperiodic.models.model import Model, with_start


class ModelWitness(Model):
    """A drawn model, written as equations, whose `start` lies on the cycle of a row.

    `Study.witness` makes it. `with_parameters` gives a plain `Model`, as the cycle then changes.

    Parameters
    ----------
    cycle : Cycle
        A cycle of a model with equations.
    """

    def __init__(self, cycle: Cycle) -> None:
        self._cycle = cycle
        self.__setstate__(with_start(cycle.model, cycle.point).__getstate__())

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._cycle,)

    @property
    def cycle(self) -> Cycle:
        """The cycle, with all its multipliers."""
        return self._cycle

    @property
    def point(self) -> dict[str, float]:
        """A state on the cycle, by variable."""
        return self._cycle.point

    @property
    def period(self) -> float:
        """The cycle's period."""
        return self._cycle.period

    @property
    def log_multiplier(self) -> float:
        """ln |λ| of its leading non-trivial multiplier."""
        return float(self._cycle.floquet.log_abs_multipliers[0])

    def _blocks(self) -> Sequence[Block]:
        return [*super()._blocks(), self._cycle]
