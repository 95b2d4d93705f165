"""Generalized food webs (Gross et al. 2006, section 2.8)."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gmperiodic.arrays import Complexes, Floats
from gmperiodic.display import Block, Printable, Table
from gmperiodic.errors import InputError, require_count
from gmperiodic.generalized.webs.jacobian import web_jacobian
from gmperiodic.generalized.webs.links import (
    as_links,
    draw_links,
    possible_links,
    read_links,
    require_probability,
    trophic_levels,
)
from gmperiodic.generalized.webs.parameters import WebParameters, for_each_species, species_number
from gmperiodic.stability.eigenvalues import leading_verdicts, spectrum
from gmperiodic.stability.verdict import Verdict


class FoodWeb(Printable):
    """A steady state of X_n' = S_n(X_n) + η_n G_n(X) − M_n(X_n) − Σ_m L_mn(X).

    `links[m, n]` is above zero if m eats n; pass `rows="prey"` for the transposed layout. Entries
    are fluxes: they fix each link's share of a diet and of the prey's losses, so 0 and 1 give equal
    shares. `producers`, if given, names the only species that may lack prey. `levels` default to
    one more than the mean level of the diet.

    A parameter is one number, a list with one for each species, or a mapping from species to
    numbers; `g_x_fox=0.8` sets one species.

        alpha, r   the turnover rate is alpha · r^(level − 1)              1, 0.3
        rho        share of the gains that is predation (0 without prey)   1
        sigma      share of the losses to predators (0 without any)        1
        s_x, m_y   elasticities of production and of mortality             0.5, 1
        g_x, g_y   elasticities of predation to prey and to the predator   1, 1
        c          switching exponent; may be a matrix like `links`        1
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
        self.links, self.names = as_links(links, names, rows)
        self.links.flags.writeable = False
        if producers is not None:
            self._require_prey(producers)
        self.levels = (
            trophic_levels(self.links, self.names)
            if levels is None
            else for_each_species("levels", levels, len(self.names))[:, 0]
        )
        self._parameters = WebParameters.read(self.links, self.names, self.levels, parameters, rows)

    @classmethod
    def read(cls, path: str | Path, **options: Any) -> "FoodWeb":
        """The web in a table file, whose header or first column names the species."""
        links, names = read_links(path)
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
        """A web with this many species on each level, in which every consumer has prey.

        Each eats each species of a lower level (without `omnivory`, of the next lower level) with
        the chance `link_probability`.
        """
        possible, level = possible_links(levels, omnivory)
        random = np.random.default_rng(require_count("The seed", seed, least=0))
        draws = random.random((1, int(possible.sum())))
        links = draw_links(possible, require_probability(link_probability), draws)[0]
        return cls(links, levels=level, **parameters)

    @property
    def parameters(self) -> dict[str, Floats]:
        """Each parameter's value for each species, (n,); `c` may be (n, n)."""
        return {
            name: (value[:, 0] if value.shape[1] == 1 else value).copy()
            for name, value in self._parameters.possible.items()
        }

    def to_dict(self) -> dict[str, Any]:
        """JSON values from which `FoodWeb(**values)` builds an equal web."""
        arrays = {"links": self.links, "levels": self.levels, **self.parameters}
        return {"names": list(self.names)} | {key: value.tolist() for key, value in arrays.items()}

    def jacobian(self, **values: ArrayLike) -> Floats:
        """J (..., n, n) in ln X, with these parameters changed. Arrays (...) give a stack."""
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
        listed = (
            producers if isinstance(producers, list | tuple | set | np.ndarray) else [producers]
        )
        starving = self.links.sum(axis=1) == 0
        starving[[species_number(name, self.names) for name in listed]] = False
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
