"""From a user's model to the system whose steady states and cycles are isolated."""

from collections.abc import Sequence

from gmperiodic._support.arrays import Floats
from gmperiodic.dynamics.system.derived import Varied, from_original, is_derived
from gmperiodic.dynamics.system.running_totals import without_running_totals
from gmperiodic.dynamics.system.seasons import in_the_long_run, periodic
from gmperiodic.dynamics.system.system import System
from gmperiodic.dynamics.system.totals import without_totals
from gmperiodic.models.model import Model, require_specific, require_unforced


def system_of(model: Model, state: Floats | None = None, *varied: Varied) -> System:
    """The reduced system, whose conserved totals are those of a `state` or else of the start.

    It stays valid over the ranges that are `varied`.
    Raises InputError if the model is generalized, or forced but not periodically.
    """
    return periodic(_reduced(model, state, varied), varied)


def steady_system_of(model: Model, task: str, state: Floats | None = None) -> System:
    """The same for a `task` that rests on steady states, which refuses any forcing."""
    system = _reduced(model, state, ())
    require_unforced(system.model, task)
    return system


def long_run_system(model: Model, varied: Sequence[Varied]) -> System:
    """Without its running totals, and without any forcing that is idle or has an end."""
    return without_running_totals(in_the_long_run(System.of(model), varied))


def _reduced(model: Model, state: Floats | None, varied: tuple[Varied, ...]) -> System:
    require_specific(model)
    assert not is_derived(model), "A system is reduced only once."
    system = long_run_system(model, varied)
    return without_totals(
        system, None if state is None else from_original(system.model, state), varied
    )
