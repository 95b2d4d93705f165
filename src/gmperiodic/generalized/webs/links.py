"""Who eats whom: checking adjacency matrices, and drawing them. The row is the consumer."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gmperiodic._support.arrays import Floats, Ints
from gmperiodic.errors import InputError, require_count, require_finite, unknown_name
from gmperiodic.generalized.webs.jacobian import shares

MOST_SPECIES = 2000


def as_links(links: Any, names: Sequence[str] | None, rows: str) -> tuple[Floats, tuple[str, ...]]:
    """A square matrix of fluxes that are not negative, and a distinct name for each species."""
    if rows not in ("consumers", "prey"):
        raise unknown_name("meaning of the rows", rows, ("consumers", "prey"))
    try:
        matrix = np.array(links, dtype=float)
    except (TypeError, ValueError):
        raise InputError(
            "The links are not a matrix of numbers: give one, or read a file with FoodWeb.read."
        ) from None
    if matrix.ndim != 2 or len(matrix) != matrix.shape[1] or not matrix.size:
        raise InputError(
            f"The links have shape {matrix.shape}: give each species one row and one column."
        )
    size = require_count("The number of species", len(matrix), most=MOST_SPECIES)
    species = tuple(str(name) for name in (range(1, size + 1) if names is None else names))
    if len(species) != size or len(set(species)) != size:
        raise InputError(f"The web has {size} species: give {size} different names.")
    for row, column in np.argwhere(~(np.isfinite(matrix) & (matrix >= 0))):
        raise InputError(
            f"The link in row {species[row]!r} and column {species[column]!r} is "
            f"{matrix[row, column]:g}: give 0 for no link, and 1 or the flux for a link."
        )
    return (matrix if rows == "consumers" else matrix.T.copy()), species


def trophic_levels(links: Floats, names: Sequence[str]) -> Floats:
    """1 for a species without prey, and otherwise 1 more than the mean level of its diet."""
    fed = ~links.any(axis=1)
    while (reached := ~fed & links[:, fed].any(axis=1)).any():
        fed |= reached
    if not fed.all():
        raise InputError(
            f"No food chain leads from a producer to {names[int(np.argmin(fed))]!r}, so it has no "
            "trophic level: add a link, or give the levels."
        )
    return np.asarray(np.linalg.solve(np.eye(len(links)) - shares(links, -1), np.ones(len(links))))


def possible_links(counts: Sequence[int], omnivory: bool) -> tuple[Floats, Ints]:
    """All links to lower levels, or only to the next lower, and each species' level."""
    if isinstance(counts, str) or not isinstance(counts, Sequence | np.ndarray) or not len(counts):
        raise InputError(f"The levels are {counts!r}: list the number of species on each.")
    if not isinstance(omnivory, bool):
        raise InputError(f"omnivory is {omnivory!r}: give true or false.")
    sizes = [
        require_count(f"The number of species on level {level}", count)
        for level, count in enumerate(counts, start=1)
    ]
    require_count("The number of species", sum(sizes), most=MOST_SPECIES)
    levels = np.repeat(np.arange(1, len(sizes) + 1), sizes)
    gap = levels[:, None] - levels
    return np.asarray(gap >= 1 if omnivory else gap == 1, dtype=float), levels


def require_probability(value: Any) -> float:
    """The chance of a link, which must leave consumers something to eat."""
    chance = require_finite("link_probability", value)
    if not 0 < chance <= 1:
        raise InputError(f"link_probability is {chance:g}: give a number above 0 and at most 1.")
    return chance


def draw_links(possible: Floats, chance: float, draws: Floats) -> Floats:
    """Webs (m, n, n) in which every consumer has prey, from uniform `draws` (m, possible links).

    They are distributed as if webs with a starving consumer were discarded, but none is: while a
    consumer has no prey yet and k candidates are left, the next has the chance p / (1 − (1−p)^k).
    """
    links = np.zeros((len(draws), *possible.shape), dtype=bool)
    used = 0
    for consumer in np.flatnonzero(possible.any(axis=1)):
        prey = np.flatnonzero(possible[consumer])
        mine = draws[:, used : used + len(prey)]
        used += len(prey)
        raised = 1 / np.cumsum((1 - chance) ** np.arange(len(prey)))[::-1]
        # The candidates are consecutive, and a slice is much faster than a list of indices.
        diet = links[:, consumer, prey[0] : prey[-1] + 1]
        diet[...] = mine < chance
        diet[np.arange(len(draws)), np.argmax(mine < raised, axis=1)] = True
    return links.astype(float)
