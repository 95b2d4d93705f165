"""Draws whole models from a family, and lists the cycles of each."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gmperiodic._support.arrays import Floats
from gmperiodic._support.collector import collector_paused
from gmperiodic.dynamics.orbits.cycle import Cycle, solved_of
from gmperiodic.dynamics.orbits.from_guess import distance
from gmperiodic.dynamics.orbits.solved import SolvedCycle
from gmperiodic.dynamics.search.one_cycle import find_cycle
from gmperiodic.dynamics.system.derived import original, to_original
from gmperiodic.dynamics.system.system import System
from gmperiodic.errors import InputError, SolveError, require_finite
from gmperiodic.generalized.cycles.cycle import GeneralizedCycle
from gmperiodic.models.model import Model, with_start
from gmperiodic.models.values import show_value
from gmperiodic.sampling.models.family import family_of
from gmperiodic.sampling.models.measures import Measures
from gmperiodic.sampling.models.survey.fate import Fate
from gmperiodic.sampling.models.survey.settings import RUNS
from gmperiodic.sampling.models.survey.survey import FamilySearch, plain_fate
from gmperiodic.sampling.models.witness import ModelWitness
from gmperiodic.sampling.protocol import START, Batch, Columns, Description
from gmperiodic.sampling.random_streams import uniforms
from gmperiodic.sampling.webs.ensemble import WebEnsemble
from gmperiodic.stability.verdict import Verdict

DEFAULT_SWING = 1e6
_ACCURACY = 1e-7
_CODES = {fate: code for code, fate in enumerate(Fate)}
_MOST_LISTED = 16  # Of the ranges in a note: a food web has hundreds.
_OWN_COLUMNS = (
    "index",
    "verdict",
    "reached",
    "outcome",
    "cycles",
    "stable_cycles",
    "bistable",
    "cut_short",
)


class ModelSampler:
    """Each parameter with a range, and each bend, is uniform on it, independently of the others."""

    method = "models"
    releases_gil = False

    def __init__(self, source: Model | WebEnsemble, swing: float = DEFAULT_SWING) -> None:
        self._source, self._swing = source, require_finite("The swing limit", swing)
        if not 1 < self._swing <= 1e100:
            raise InputError(
                f"The swing limit is {swing:g}: give a factor from above 1 to 1e100, such as 1e6."
            )
        self._family = family = family_of(source)
        self._search, self._measures = FamilySearch(family.system, self._swing), Measures(family)
        names = [*_OWN_COLUMNS, *self._measures.names, *family.ranges]
        for name in (name for name in names if names.count(name) > 1):
            raise InputError(
                f"A study would have two columns named {name}: rename that parameter or variable."
            )
        self._size = len(family.system.scale)

    def __reduce__(self) -> tuple[Any, ...]:
        return ModelSampler.from_settings, (self.settings(),)

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any]) -> "ModelSampler":
        """The sampler whose `settings` these are."""
        if "web" in settings:
            return cls(WebEnsemble.from_settings(settings["web"]), settings["swing"])
        model = dict(settings["model"])
        for section, names in settings["order"].items():
            model[section] = {name: model[section][name] for name in names}
        return cls(Model(**model), settings["swing"])

    def settings(self) -> dict[str, Any]:
        """The model as it was given, with the orders on which the rows depend."""
        if isinstance(self._source, WebEnsemble):
            return {"web": self._source.settings(), "swing": self._swing}
        model = self._source.to_dict()
        order = {section: list(model[section]) for section in ("equations", "parameters")}
        return {"model": model, "order": order, "swing": self._swing}

    @property
    def chunk_size(self) -> int:
        """Beyond the plane, a start costs some thirty times as much."""
        return 1024 if self._size == 2 else max(32 // (self._size - 2), 2)

    @property
    def default_starts(self) -> int:
        """Some ten seconds' worth."""
        return 50_000 if self._size == 2 else max(1000 // (self._size - 2), 100)

    @property
    def meanings(self) -> Mapping[str, str]:
        """What each drawn parameter is, in words."""
        return self._family.meanings

    def describe(self) -> Description:
        """The features are the drawn parameters, and the means of the elasticities that vary."""
        family = self._family
        ranges = [f"{name} in {show_value(ends)}" for name, ends in family.ranges.items()]
        more = f" and {len(ranges) - _MOST_LISTED} more" if len(ranges) > _MOST_LISTED else ""
        drawn = f"uniform, independent draws of {', '.join(ranges[:_MOST_LISTED])}{more}"
        is_bent = isinstance(self._source, WebEnsemble) or self._source.is_generalized
        notes = [
            f"These figures hold for {drawn if ranges else 'these fixed parameters'}"
            + (", and for functions that are bent power laws" if is_bent else "")
            + "; other ranges or functions give others.",
            f"A model collapses if a density swings by more than a factor of {self._swing:g}.",
        ]
        if self._size > 2:
            notes.append(
                "With three variables or more, unstable cycles can be countless and only some are "
                "found. The stable share of the cycles then describes the search, but the "
                "outcomes do not depend on it."
            )
        features = (*family.ranges, *(f"mean_{name}" for name in family.varying))
        return Description("log_multiplier", features, (*notes, *family.notes), family.ranges)

    def parameters(self, seed: int, first: int, count: int) -> dict[str, Floats]:
        """The values (count,) that these starts draw."""
        draws = uniforms(seed, first, count, len(self._family.ranges)).T
        ranges = zip(self._family.ranges.items(), draws, strict=True)
        return {name: low + (high - low) * draw for (name, (low, high)), draw in ranges}

    @collector_paused()
    def run(self, seed: int, first: int, count: int) -> Batch:
        """The starts `first` to `first + count - 1`."""
        drawn = self.parameters(seed, first, count)
        values = np.reshape(list(drawn.values()), (len(drawn), count))
        guesses = np.moveaxis(self._family.guesses(list(values), (count,)), -1, 0)
        starts, labels, figures = [], [], []
        for i, scan in enumerate(self._search.scans(values.T, guesses) if count else ()):
            if (fate := plain_fate(scan)) is not None:
                starts.append((_CODES[fate], 0, 0, False))
                continue
            numbers = dict(zip(drawn, values[:, i].tolist(), strict=True))
            system = self._family.system.with_parameters(numbers)
            found = self._search.survey(system, guesses[i], scan)
            verdicts = [cycle.floquet.verdict for cycle in found.cycles]
            starts.append(
                (_CODES[found.fate], len(verdicts), verdicts.count(Verdict.STABLE), found.cut_short)
            )
            for cycle, verdict in zip(found.cycles, verdicts, strict=True):
                labels.append((i, verdict.code, cycle is found.reached))
                figures.append(self._measures.of(cycle, system))
        place, codes, reached = np.array(labels, np.int64).reshape(-1, 3).T
        measured = np.array(figures).reshape(-1, len(self._measures.names)).T.copy()
        columns: dict[str, Any] = {
            "index": first + place,
            "verdict": codes.astype(np.int8),
            "reached": reached == 1,
        }
        columns |= zip(self._measures.names, measured, strict=True)
        columns |= {name: column[place] for name, column in drawn.items()}
        return Batch(columns, starts=np.array(starts, START))

    def passes(self, columns: Columns) -> Mapping[str, int]:
        """Every row has been checked against its equations, so only its accuracy can fall short."""
        allowed = _ACCURACY * np.maximum(1, np.abs(columns["log_multiplier"]))
        return {f"have ln λ to {_ACCURACY:g}": int((columns["error"] <= allowed).sum())}

    def model(self, values: Mapping[str, Any]) -> Model:
        """The member with the drawn parameters among these `values`, which starts near its rest."""
        system, guesses = self._member(values)
        states = self._search.steady_states(system, guesses)
        z = system.to_working(states[0] if len(states) else guesses[0])
        z[0] += RUNS.push
        return with_start(original(system.model), to_original(system.model, system.to_states(z)))

    def witness(self, row: Mapping[str, Any]) -> ModelWitness:
        """The model of a row, with its cycle."""
        return ModelWitness(self._cycle(row))

    def rebuild(self, row: Mapping[str, Any]) -> GeneralizedCycle:
        """The scale functions and elasticities along a row's cycle."""
        return self._cycle(row).generalize()

    def _member(self, values: Mapping[str, Any]) -> tuple[System, Floats]:
        numbers = {name: float(values[name]) for name in self._family.ranges}
        return self._family.system.with_parameters(numbers), self._family.guesses(
            list(numbers.values()), ()
        )

    def _cycle(self, row: Mapping[str, Any]) -> Cycle:
        """By the same search. A run from one point would miss a very unstable cycle."""
        system, guesses = self._member(row)
        point = [row[f"point_{name}"] for name in system.model.variables]

        def is_the_row_s(cycle: SolvedCycle) -> bool:
            allowed = 1e-7 * cycle.period + cycle.period_error + row["period_error"]
            return (
                abs(cycle.period - row["period"]) < allowed
                and distance(cycle, np.array(point)) < 1e-5
            )

        found = next(filter(is_the_row_s, self._search.survey(system, guesses).cycles), None)
        start = to_original(system.model, np.array(point))
        cycle = (
            Cycle(found)
            if found
            else find_cycle(original(system.model), start, period=row["period"])
        )
        if not is_the_row_s(solved_of(cycle)):
            raise SolveError(
                f"The cycle of start {row['index']} with period {row['period']:.8g} was not found "
                "again: open the study on the machine, and with the release, that made it."
            )
        return cycle
