"""Generalized food webs (Gross et al. 2006, section 2.8)."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gmperiodic._support.arrays import Complexes, Floats
from gmperiodic._support.display import Block, Printable, Table
from gmperiodic._support.immutable import immutable
from gmperiodic.errors import InputError, require_count
from gmperiodic.generalized.webs.jacobian import web_jacobian
from gmperiodic.generalized.webs.link_tables import read_links
from gmperiodic.generalized.webs.links import (
    as_links,
    draw_links,
    possible_links,
    require_probability,
    trophic_levels,
)
from gmperiodic.generalized.webs.parameters import WebParameters, for_each_species, species_number
from gmperiodic.stability.eigenvalues import leading_verdicts, spectrum
from gmperiodic.stability.verdict import Verdict


@immutable("make a new one with FoodWeb(..., {name}=...)")
class FoodWeb(Printable):
    """A steady state of X_n' = S_n(X_n) + η_n G_n(X) − M_n(X_n) − Σ_m L_mn(X).

    A parameter is one number, a list with one for each species, or a mapping from species to
    numbers; `g_x_fox=0.8` sets one species.

    Parameters
    ----------
    links : array_like
        `links[m, n]` is above zero if m eats n. Entries are fluxes: they fix each link's share of a
        diet and of the prey's losses, so 0 and 1 give equal shares.
    names : sequence of str, optional
        The species; by default "1", "2", ...
    rows : {"consumers", "prey"}
        What the rows of `links` are.
    producers : sequence of str, optional
        The only species that may lack prey.
    levels : array_like, optional
        Trophic levels; by default one more than the mean level of the diet.
    **parameters
        With their defaults: `alpha` (1) and `r` (0.3) give the turnover rate alpha · r^(level − 1).
        `rho` (1; 0 without prey) is the share of the gains that is predation, and `sigma` (1; 0
        without predators) that of the losses. `s_x` (0.5) and `m_y` (1) are the elasticities of
        production and mortality, and `g_x` (1) and `g_y` (1) those of predation to prey and to the
        predator. `c` (1) is the switching exponent, and may be a matrix like `links`.

    Raises
    ------
    InputError
        If a link is negative, a consumer has no prey, or a parameter is outside its limits.

    Examples
    --------
    >>> gm.FoodWeb([[0, 0], [1, 0]], names=["grass", "hare"]).verdict
    'stable'
    """

    def __init__(
        self,
        links: ArrayLike,
        *,
        names: Sequence[str] | None = None,
        rows: str = "consumers",
        producers: Sequence[str] | None = None,
        levels: ArrayLike | None = None,
        **parameters: Any,
    ) -> None:
        self._links, self._names = as_links(links, names, rows)
        if producers is not None:
            self._require_prey(producers)
        self._levels = np.array(
            trophic_levels(self.links, self.names)
            if levels is None
            else for_each_species("levels", levels, len(self.names))[:, 0]
        )
        self._links.flags.writeable = self._levels.flags.writeable = False
        self._parameters = WebParameters.read(self.links, self.names, self.levels, parameters, rows)

    @classmethod
    def read(cls, path: str | Path, **options: Any) -> "FoodWeb":
        """The web in a table file, whose header or first column names the species.

        Parameters
        ----------
        path : str or path-like
            The table of links.
        **options
            The keywords of `FoodWeb`.

        Returns
        -------
        FoodWeb
            The web.

        Raises
        ------
        InputError
            If the table cannot be read, or is ambiguous.

        Warns
        -----
        UserWarning
            If a row or a column is skipped or may be no species, or a name's spelling is a guess.
        """
        links, names = read_links(path, _listed(options.get("producers")))
        return cls(links, **{"names": names, **options})

    @classmethod
    def random(
        cls,
        levels: Sequence[int] = (4, 4, 4, 4),
        *,
        link_probability: float = 0.5,
        omnivory: bool = True,
        seed: int = 0,
        **parameters: Any,
    ) -> "FoodWeb":
        """A random web in which every consumer has prey.

        Parameters
        ----------
        levels : sequence of int
            The number of species on each level.
        link_probability : float
            The chance that a species eats a given one below it.
        omnivory : bool
            Whether it may eat on any lower level, or only on the next.
        seed : int
            The same seed gives the same web.
        **parameters
            As for `FoodWeb`.

        Returns
        -------
        FoodWeb
            The web.

        Raises
        ------
        InputError
            If a level is empty, or the chance is not above 0 and at most 1.
        """
        possible, level = possible_links(levels, omnivory)
        random = np.random.default_rng(require_count("The seed", seed, least=0))
        draws = random.random((1, int(possible.sum())))
        links = draw_links(possible, require_probability(link_probability), draws)[0]
        return cls(links, levels=level, **parameters)

    @property
    def links(self) -> Floats:
        """The fluxes (n, n), with a row for each consumer."""
        return self._links

    @property
    def names(self) -> tuple[str, ...]:
        """The species."""
        return self._names

    @property
    def levels(self) -> Floats:
        """The trophic levels (n,)."""
        return self._levels

    @property
    def parameters(self) -> dict[str, Floats]:
        """Each parameter's value for each species, (n,); `c` may be (n, n)."""
        return {
            name: (value[:, 0] if value.shape[1] == 1 else value).copy()
            for name, value in self._parameters.possible.items()
        }

    def to_dict(self) -> dict[str, Any]:
        """JSON values from which `FoodWeb(**values)` builds an equal web.

        Returns
        -------
        dict
            The keywords of `FoodWeb`.
        """
        arrays = {"links": self.links, "levels": self.levels, **self.parameters}
        return {"names": list(self.names)} | {key: value.tolist() for key, value in arrays.items()}

    def jacobian(self, **values: ArrayLike) -> Floats:
        """The Jacobian in ln X.

        Parameters
        ----------
        **values : array_like
            Parameters to change. Arrays (...) give a stack.

        Returns
        -------
        numpy.ndarray
            Of shape (..., n, n).

        Raises
        ------
        InputError
            If a parameter is unknown or outside its limits.
        """
        changed = self._parameters.changed(values)
        return web_jacobian(self.links, self._parameters.effective(self.links, changed))

    @property
    def eigenvalues(self) -> Complexes:
        """In order of falling real part."""
        return spectrum(self.jacobian())

    @property
    def verdict(self) -> Verdict:
        """One of "stable", "unstable" and "undecided"."""
        return Verdict.from_code(int(leading_verdicts(self.jacobian())[1]))

    def _require_prey(self, producers: Sequence[str]) -> None:
        starving = self.links.sum(axis=1) == 0
        starving[[species_number(name, self.names) for name in _listed(producers)]] = False
        for number in np.flatnonzero(starving):
            raise InputError(
                f"{self.names[number]!r} is a consumer with no prey: add a link, list it among the "
                "producers, or check whether the rows are consumers or prey."
            )

    def _blocks(self) -> list[Block]:
        rows = [
            (name, f"{level:.3g}", ", ".join(np.array(self.names)[diet > 0]) or "(producer)")
            for name, level, diet in zip(self.names, self.levels, self.links, strict=True)
        ]
        return [
            f"A food web of {len(rows)} species and {np.count_nonzero(self.links)} links: "
            f"{self.verdict}, with a leading real part of {self.eigenvalues[0].real:.6g}.",
            Table("", ("species", "level", "prey"), rows),
        ]


def parameters_of(web: FoodWeb) -> WebParameters:
    """The web's parameters, for an ensemble to vary."""
    return web._parameters


def web_like(web: FoodWeb, links: Floats, values: dict[str, Floats]) -> FoodWeb:
    """A web of the same species, with other links and with `values` as `WebParameters` has them."""
    other = FoodWeb(links, names=web.names, levels=web.levels)
    other._parameters.values = values
    return other


def _listed(species: Any) -> list[str]:
    """The names of none, one or several species."""
    if isinstance(species, list | tuple | set | np.ndarray):
        return list(map(str, species))
    return [] if species is None else [str(species)]
