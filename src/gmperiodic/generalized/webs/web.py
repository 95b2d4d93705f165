"""Generalized food webs (Gross et al. 2006, section 2.8)."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gmperiodic.arrays import Bools, Complexes, Floats, floats_or_nan
from gmperiodic.display import Block, Printable, Table
from gmperiodic.errors import InputError, require_count, unknown_name
from gmperiodic.generalized.webs.jacobian import web_jacobian
from gmperiodic.generalized.webs.links import (
    as_links,
    draw_links,
    possible_links,
    read_links,
    require_probability,
    trophic_levels,
)
from gmperiodic.stability.eigenvalues import VERDICT_NAMES, leading_verdicts, spectrum

DEFAULTS = {
    "r": 0.3,
    "alpha": 1.0,
    "rho": 1.0,
    "sigma": 1.0,
    "s_x": 0.5,
    "g_x": 1.0,
    "g_y": 1.0,
    "m_y": 1.0,
    "c": 1.0,
}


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
            else self._for_each_species("levels", levels)[:, 0]
        )
        self._values = {name: np.full((len(self.names), 1), v) for name, v in DEFAULTS.items()}
        for key, value in _general_first(parameters):
            self._set(key, value, rows)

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
            for name, value in _possible(self.links, self._values).items()
        }

    def to_dict(self) -> dict[str, Any]:
        """JSON values from which `FoodWeb(**values)` builds an equal web."""
        arrays = {"links": self.links, "levels": self.levels, **self.parameters}
        return {"names": list(self.names)} | {key: value.tolist() for key, value in arrays.items()}

    def jacobian(self, **values: ArrayLike) -> Floats:
        """J (..., n, n) in ln X, with these parameters changed. Arrays (...) give a stack."""
        return web_jacobian(self.links, self._effective(self.links, self._changed(values)))

    @property
    def eigenvalues(self) -> Complexes:
        """In order of falling real part."""
        return spectrum(self.jacobian())

    @property
    def verdict(self) -> str:
        """One of "stable", "unstable" and "undecided"."""
        return VERDICT_NAMES[int(leading_verdicts(self.jacobian())[1])]

    def _effective(self, links: Floats, values: Mapping[str, Floats]) -> dict[str, Floats]:
        """The parameters of the formula, for links that may be a stack of parts of this web's."""
        turnover = values["alpha"] * values["r"] ** (self.levels[:, None] - 1)
        return _possible(links, values) | {"alpha": turnover}

    def _changed(self, values: Mapping[str, ArrayLike]) -> dict[str, Floats]:
        changed = dict(self._values)
        for key, value in _general_first(values):
            name, species = self._slot(key)
            array = self._checked(key, value)[..., None, None]
            changed[name] = np.where(species[:, None], array, changed[name])
        try:
            np.broadcast_shapes(*(value.shape for value in changed.values()))
        except ValueError:
            raise InputError(
                f"The arrays for {', '.join(values)} do not broadcast: give them the same shape."
            ) from None
        return changed

    def _slot(self, key: str) -> tuple[str, Bools]:
        """The parameter and the species that `g_x` or `g_x_fox` stands for."""
        if key in DEFAULTS:
            return key, np.ones(len(self.names), dtype=bool)
        for name in DEFAULTS:
            if key.startswith(f"{name}_"):
                return name, np.arange(len(self.names)) == self._number(key[len(name) + 1 :])
        raise unknown_name("food-web parameter", key, DEFAULTS)

    def _number(self, species: object) -> int:
        if str(species) not in self.names:
            raise unknown_name("species", species, self.names)
        return self.names.index(str(species))

    def _set(self, key: str, value: Any, rows: str) -> None:
        if isinstance(value, Mapping):
            for species, one in value.items():
                self._set(f"{key}_{species}", one, rows)
            return
        array = self._checked(key, value)
        if not array.ndim:
            self._values = self._changed({key: array})
        elif key == "c" and array.shape == self.links.shape:
            self._values[key] = array if rows == "consumers" else array.T
        elif key in DEFAULTS:
            self._values[key] = self._for_each_species(key, array)
            if key in ("rho", "sigma"):
                for species, one in zip(self.names, array, strict=True):
                    self._checked(f"{key}_{species}", one)
        else:
            raise InputError(f"{key} belongs to one species: give one number.")

    def _for_each_species(self, key: str, value: ArrayLike) -> Floats:
        array = _numbers(key, value)
        if array.shape != (len(self.names),):
            raise InputError(
                f"{key} has shape {array.shape}: give a value for each of the {len(self.names)} "
                "species, or draw it from a range with WebEnsemble."
            )
        return array[:, None]

    def _checked(self, key: str, value: ArrayLike) -> Floats:
        (name, species), array = self._slot(key), _numbers(key, value)
        if name in ("alpha", "r") and np.any(array <= 0):
            raise InputError(f"{key} is {array.min():g}: give a number above zero.")
        if name in ("rho", "sigma"):
            for wrong in array[(array < 0) | (array > 1)]:
                raise InputError(f"The branching parameter {key} is {wrong:g}: keep it in [0, 1].")
            links = self.links[species] if name == "rho" else self.links[:, species]
            if key != name and array.any() and not links.any():
                what = "a consumer with no prey" if name == "rho" else "eaten by no one"
                raise InputError(
                    f"{key[len(name) + 1 :]!r} is {what}: add a link, or set its {name} to 0."
                )
        return array

    def _require_prey(self, producers: Sequence[str]) -> None:
        listed = (
            producers if isinstance(producers, list | tuple | set | np.ndarray) else [producers]
        )
        starving = self.links.sum(axis=1) == 0
        starving[[self._number(name) for name in listed]] = False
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


def _possible(links: Floats, values: Mapping[str, Floats]) -> dict[str, Floats]:
    """The values, with no gain by predation without prey, and no such loss without predators."""
    ones = np.ones((links.shape[-1], 1))  # A product is much faster than `any` along short axes.
    return dict(values) | {
        "rho": values["rho"] * (links @ ones > 0),
        "sigma": values["sigma"] * (links.mT @ ones > 0),
    }


def _general_first(values: Mapping[str, Any]) -> list[tuple[str, Any]]:
    """So that `g_x_fox` wins over `g_x`, in whichever order they come."""
    return sorted(values.items(), key=lambda item: item[0] not in DEFAULTS)


def _numbers(key: str, value: Any) -> Floats:
    array = floats_or_nan(value)
    if not np.isfinite(array).all():
        raise InputError(f"{key} is {value}: give finite numbers.")
    return array
