"""The machine code of a model in some coordinates, which all values of its parameters share."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np

from gmperiodic._core.binding import Struct, struct
from gmperiodic._support.arrays import Bools, Ints
from gmperiodic._support.immutable import lazy
from gmperiodic.dynamics.system.programs import Jet, WorkingEquations
from gmperiodic.models.derivatives import Formulas
from gmperiodic.models.formulas.program import Program

Made = TypeVar("Made")

_System = struct(
    "System",
    """size n, Program velocity?, Program jet, const Pattern *pattern, int extra, size data_size,
    int parameters, const double data[data_size], const bool logged[n], bool forced, int cost,
    Program in_registers?""",
)
_Checks = struct(
    "Checks",
    """const System *plain, size n, const int present[n], Program stability?,
    const Pattern *invasion""",
)


class Code:
    """For the variables that are `present`, of which some are `logged`. Each part is made once."""

    def __init__(self, formulas: Formulas, present: Ints, logged: Bools) -> None:
        self._formulas, self._present, self._logged = formulas, present.copy(), logged.copy()
        self.places = {one.name: place for place, one in enumerate(formulas.parameters)}
        self.absent = np.setdiff1d(np.arange(len(formulas.variables)), present)
        self.all_logged = bool(logged.all())
        self._made: dict[Hashable, Any] = {}

    @classmethod
    def of(cls, formulas: Formulas, present: Ints, logged: Bools) -> "Code":
        key = "code", present.tobytes(), logged.tobytes()
        return formulas.remembered(key, lambda: cls(formulas, present, logged))

    def remembered(self, key: Hashable, build: Callable[[], Made]) -> Made:
        """What `build` returns, which is called once for each `key`."""
        made: Made = self._made[key] if key in self._made else self._made.setdefault(key, build())
        return made

    def equations(self, extra: int = 0) -> WorkingEquations:
        """For points with so many `extra` entries."""
        shape = self._formulas, self._present.tolist(), self._logged.tolist(), extra
        return self.remembered(("equations", extra), lambda: WorkingEquations(*shape))

    @lazy
    def velocity(self) -> Program:
        return self.equations().velocity()

    @lazy
    def jet_with_sizes(self) -> Jet:
        return self.equations().jet_with_sizes()

    @lazy
    def jacobians(self) -> Program:
        return self.equations().jacobians()

    @lazy
    def cubic(self) -> Program:
        return self.equations(len(self._present)).cubic()

    def jet(self, free: tuple[str, ...]) -> Jet:
        return self.remembered(("jet", free), lambda: self.equations().jet(free))

    def struct(self, jet: Jet, further: int = 0) -> Struct:
        """The core's `System` with this `jet`, and room for its data and so many `further`."""

        def build() -> Struct:
            logged = np.append(self._logged, np.zeros(jet.pattern.n - len(self._logged), bool))
            data = np.zeros(len(self.places) + 2 * len(self._present) + further)
            cost = (1 + jet.program.length // 10) * (1 if jet.program.native else 100)
            velocity = None if jet is vars(self).get("jet_with_sizes") or further else self.velocity
            counts = jet.pattern.struct, jet.extra, len(self.places)
            rest = data, logged, self._formulas.is_forced, cost, velocity and velocity.in_registers
            return _System(velocity, jet.program, *counts, *rest)

        return self.remembered(jet.program, build)

    @lazy
    def checks(self) -> Struct:
        """The core's `Checks`, for all but the eigenvalues of a state with every species."""
        return self._checks(self.jacobians if len(self.absent) else None)

    @lazy
    def steady_checks(self) -> Struct:
        """The same for those too."""
        return self._checks(self.jacobians)

    def _checks(self, stability: Program | None) -> Struct:
        n = len(self._formulas.variables)
        plain = Code.of(self._formulas, np.arange(n), np.zeros(n, bool))
        data = np.repeat([0.0, 1.0, 0.0], [len(self.places), n, n])
        struct = plain.struct(plain.jet_with_sizes).with_array("data", data)
        return _Checks(struct, self._present, stability, self.equations().invasion_pattern.struct)
