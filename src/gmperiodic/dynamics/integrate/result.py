"""A simulation, as users hold it."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import sympy

from gmperiodic._support.arrays import Floats
from gmperiodic._support.display import Block, Table, Tabular, against_time, write_csv
from gmperiodic._support.immutable import immutable
from gmperiodic._support.words import Word
from gmperiodic.errors import unknown_name
from gmperiodic.models.formulas.calculus import without_cancellation
from gmperiodic.models.model import Model, formulas_of, source_of


class Outcome(Word):
    """How a simulation went."""

    FINISHED = "finished"
    EXTINCTION = "extinction"
    BLOW_UP = "blow-up"
    UNDEFINED = "undefined"
    STALLED = "stalled"


@immutable("simulate again, or change a copy of its arrays")
@dataclass(frozen=True, eq=False)
class Simulation(Tabular):
    """A model's run. `run["X"]` gives a variable, a definition or a parameter at each time.

    Attributes
    ----------
    model : Model
        The model, with the parameter values of this run.
    times : numpy.ndarray
        The output times that the run reached, of shape (k,).
    states : numpy.ndarray
        Of shape (variables, k).
    outcome : str
        "finished" or "extinction" if the run reached its end, and otherwise "blow-up", "undefined"
        or "stalled".
    message : str
        What happened and when, with any doubt about the numbers.
    noise : mapping of str to float
        The strength of the noise on each variable that has any.
    seed : int or None
        That of the noise, with which the run can be repeated.
    """

    model: Model
    times: Floats
    states: Floats
    outcome: Outcome
    message: str
    noise: Mapping[str, float] = field(default_factory=dict)
    seed: int | None = None

    __iter__ = None  # Python would otherwise try run[0].

    def __post_init__(self) -> None:
        self.times.flags.writeable = self.states.flags.writeable = False

    @property
    def complete(self) -> bool:
        """Whether the run reached its end."""
        return self.outcome in (Outcome.FINISHED, Outcome.EXTINCTION)

    @property
    def final(self) -> dict[str, float]:
        """The state at the last of `times`, by variable. It is empty if there are none."""
        return dict(zip(self.model.variables, self.states[:, -1:].ravel().tolist(), strict=False))

    def __getitem__(self, name: str) -> Floats:
        model, defined = self.model, source_of(self.model).defined
        known = [*model.variables, *defined, *model.parameters]
        if not isinstance(name, str) or name not in known:
            raise unknown_name("variable, definition or parameter", name, known)
        if name in model.variables:
            return np.asarray(self.states[model.variables.index(name)])
        formulas = formulas_of(model)
        value = without_cancellation(defined[name].value) if name in defined else sympy.Symbol(name)
        arguments = (*self.states, *map(np.float64, model.parameters.values()), self.times)
        return np.asarray(formulas.evaluator([value])(arguments, self.times.shape)[0])

    def to_dict(self) -> dict[str, Any]:
        """The run as plain Python values.

        Returns
        -------
        dict
            `model`, `parameters`, `outcome`, `message`, `complete`, `final`, `times`, and `states`
            by variable, as `--json` prints them. A run with noise also has `noise` and `seed`.
        """
        return {
            "model": self.model.name,
            "parameters": dict(self.model.parameters),
            "outcome": str(self.outcome),
            "message": self.message,
            "complete": self.complete,
            "final": self.final,
            "times": self.times.tolist(),
            "states": dict(zip(self.model.variables, self.states.tolist(), strict=True)),
        } | ({"noise": dict(self.noise), "seed": self.seed} if self.noise else {})

    def to_csv(self, path: str | os.PathLike[str]) -> Path:
        """Write a table with a row for each time: `t`, the variables, then the definitions.

        Parameters
        ----------
        path : str or path-like
            The file to write.

        Returns
        -------
        pathlib.Path
            The file that was written.

        Raises
        ------
        InputError
            If that is a folder.
        """
        return write_csv(path, self._data())

    def _data(self) -> dict[str, Floats]:
        names = [*self.model.variables, *self.model.definitions]
        return against_time(self.times, {name: self[name] for name in names})

    def _blocks(self) -> Sequence[Block]:
        heading = f"Simulation of {self.model.name}, with {len(self.times):,} times. {self.message}"
        heading += f" Its noise has the seed {self.seed}." if self.noise else ""
        if not len(self.times):
            return [heading]
        rows = [
            (name, f"{X[0]:.7g}", f"{X[-1]:.7g}", f"{X.min():.4g}", f"{X.max():.4g}")
            for name, X in zip(self.model.variables, self.states, strict=True)
        ]
        ends = (f"at t = {time:.6g}" for time in self.times[[0, -1]])
        return [heading, Table("", ("variable", *ends, "least output", "greatest output"), rows)]
