"""The parameters of a food web, set for all species or for one."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from gmperiodic._support.arrays import Bools, Floats, floats_or_nan
from gmperiodic.errors import InputError, unknown_name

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


@dataclass
class WebParameters:
    """`values` holds each parameter as a column (n, 1); `c` may be (n, n)."""

    links: Floats
    names: tuple[str, ...]
    levels: Floats
    values: dict[str, Floats]

    @classmethod
    def read(
        cls,
        links: Floats,
        names: tuple[str, ...],
        levels: Floats,
        given: Mapping[str, Any],
        rows: str,
    ) -> Self:
        """The defaults, with the `given` keywords of `FoodWeb` in their place."""
        defaults = {name: np.full((len(names), 1), value) for name, value in DEFAULTS.items()}
        parameters = cls(links, names, levels, defaults)
        for key, value in _general_first(given):
            parameters._set(key, value, rows)
        return parameters

    @property
    def possible(self) -> dict[str, Floats]:
        """The values, as far as this web's links allow them."""
        return _possible(self.links, self.values)

    def effective(self, links: Floats, values: Mapping[str, Floats]) -> dict[str, Floats]:
        """The parameters of the formula, for links that may be a stack of parts of this web's."""
        turnover = values["alpha"] * values["r"] ** (self.levels[:, None] - 1)
        return _possible(links, values) | {"alpha": turnover}

    def changed(self, values: Mapping[str, ArrayLike]) -> dict[str, Floats]:
        """All the values, with these changed. Arrays (...) give stacks (..., n, 1)."""
        changed = dict(self.values)
        for key, value in _general_first(values):
            name, species = self.slot(key)
            array = self.checked(key, value)[..., None, None]
            changed[name] = np.where(species[:, None], array, changed[name])
        try:
            np.broadcast_shapes(*(value.shape for value in changed.values()))
        except ValueError:
            raise InputError(
                f"The arrays for {', '.join(values)} do not broadcast: give them the same shape."
            ) from None
        return changed

    def slot(self, key: str) -> tuple[str, Bools]:
        """The parameter and the species that `g_x` or `g_x_fox` stands for."""
        if key in DEFAULTS:
            return key, np.ones(len(self.names), dtype=bool)
        for name in DEFAULTS:
            if key.startswith(f"{name}_"):
                return name, np.arange(len(self.names)) == species_number(
                    key[len(name) + 1 :], self.names
                )
        raise unknown_name("food-web parameter", key, DEFAULTS)

    def _set(self, key: str, value: Any, rows: str) -> None:
        if isinstance(value, Mapping):
            for species, one in value.items():
                self._set(f"{key}_{species}", one, rows)
            return
        array = self.checked(key, value)
        if not array.ndim:
            self.values = self.changed({key: array})
        elif key == "c" and array.shape == self.links.shape:
            self.values[key] = array if rows == "consumers" else array.T
        elif key in DEFAULTS:
            self.values[key] = for_each_species(key, array, len(self.names))
            if key in ("rho", "sigma"):
                for species, one in zip(self.names, array, strict=True):
                    self.checked(f"{key}_{species}", one)
        else:
            raise InputError(f"{key} belongs to one species: give one number.")

    def checked(self, key: str, value: ArrayLike) -> Floats:
        """`value` as an array, if this parameter may take it."""
        (name, species), array = self.slot(key), _numbers(key, value)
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


def species_number(species: object, names: tuple[str, ...]) -> int:
    """The place of a species among `names`."""
    if str(species) not in names:
        raise unknown_name("species", species, names)
    return names.index(str(species))


def for_each_species(key: str, value: ArrayLike, size: int) -> Floats:
    """`value` as a column (size, 1)."""
    array = _numbers(key, value)
    if array.shape != (size,):
        raise InputError(
            f"{key} has shape {array.shape}: give a value for each of the {size} "
            "species, or draw it from a range with WebEnsemble."
        )
    return array[:, None]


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
