"""What a search for cycles has found so far."""

from dataclasses import dataclass, field

from gmperiodic.dynamics.orbits.from_guess import same
from gmperiodic.dynamics.orbits.solved import SolvedCycle
from gmperiodic.errors import NoCycleError, Reason
from gmperiodic.models.model import Model


@dataclass
class Findings:
    """The `cycles` that a search found, and the `failures` of the starts that led to none.

    A search that was cut short says why it `stopped`. If it is `neutral`, one of the cycles
    stands for a continuum.
    """

    cycles: list[SolvedCycle] = field(default_factory=list)
    failures: list[NoCycleError] = field(default_factory=list)
    stopped: str | None = None
    neutral: bool = False

    def add(self, cycle: SolvedCycle | None) -> bool:
        """List a cycle if it is new, and tell whether it was."""
        if cycle is None or any(same(cycle, other) for other in self.cycles):
            return False
        self.cycles.append(cycle)
        return True

    @property
    def chaotic(self) -> bool:
        """Whether some start led to chaos."""
        return any(failure.reason == Reason.CHAOS for failure in self.failures)

    @property
    def quasi_periodic(self) -> bool:
        """Whether some start of a forced model led to a torus."""
        return any(failure.reason == Reason.QUASI_PERIODIC for failure in self.failures)

    def explanation(self, model: Model) -> NoCycleError:
        """The error that explains why there are no cycles."""
        if self.stopped and not self.failures:
            return NoCycleError(self.stopped, Reason.BUDGET)
        return next(
            iter(self.failures), NoCycleError(f"No cycle of {model.name} was found: give a start.")
        )
