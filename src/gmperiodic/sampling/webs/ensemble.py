"""Ensembles of generalized food webs, as a sampler for the shared runner."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gmperiodic._support.arrays import Bools, Floats
from gmperiodic._support.display import Block, Printable
from gmperiodic._support.immutable import immutable
from gmperiodic.errors import InputError
from gmperiodic.generalized.steady.parameters import SHAPING
from gmperiodic.generalized.webs.links import draw_links, possible_links, require_probability
from gmperiodic.generalized.webs.web import FoodWeb, parameters_of, web_like
from gmperiodic.models.values import Range, Value, read_value, show_value
from gmperiodic.sampling.protocol import Batch, Columns, Description
from gmperiodic.sampling.random_streams import uniforms
from gmperiodic.sampling.webs.jacobian_kernel import web_jacobians
from gmperiodic.stability.eigenvalues import leading_verdicts

_ENTRIES = 2**20  # In the matrices of one part: 8 MB.


@immutable("make a new one with WebEnsemble(..., {name}=...)")
class WebEnsemble(Printable):
    """Food webs to pass to `sample_steady`: one `FoodWeb`, or webs drawn at random by level.

    Its methods are internal.

    Parameters
    ----------
    web : FoodWeb or sequence of int
        One web, or the number of species on each level of random ones.
    link_probability : float, optional
        As in `FoodWeb.random`; 0.5 by default.
    omnivory : bool, optional
        As in `FoodWeb.random`; True by default.
    **parameters
        Those of `FoodWeb`. Each is a number, or a range `(low, high)` from which every species
        draws its own value; `r` is drawn once for a web.

    Raises
    ------
    InputError
        If nothing varies, or a range has no effect.
    """

    method = "webs"
    releases_gil = True

    def __init__(
        self,
        web: FoodWeb | Sequence[int] = (4, 4, 4, 4),
        *,
        link_probability: float | None = None,
        omnivory: bool | None = None,
        **parameters: Any,
    ) -> None:
        self._chance: float | None = None
        self._topology: dict[str, Any]
        if isinstance(web, FoodWeb):
            if link_probability is not None or omnivory is not None:
                raise InputError(
                    "The links of this web are given: leave out link_probability and omnivory."
                )
            self._web, self._topology = web, {"web": web.to_dict()}
        else:
            omnivory = True if omnivory is None else omnivory
            links, levels = possible_links(web, omnivory)
            self._web = FoodWeb(links, levels=levels)
            self._chance = require_probability(
                0.5 if link_probability is None else link_probability
            )
            self._topology = {
                "web": np.bincount(levels)[1:].tolist(),
                "link_probability": self._chance,
                "omnivory": omnivory,
            }
        self._parameters = parameters_of(self._web)
        self._shaping = {
            key: read_value(parameters.pop(key), key)
            for key in sorted(parameters)
            if key.startswith(SHAPING)
        }
        self._given = {key: self._read(key, parameters[key]) for key in sorted(parameters)}
        self._ranges = {key: v for key, v in self._given.items() if isinstance(v, tuple)}
        if self._chance is None and not self._ranges:
            raise InputError("Nothing in this web varies: give a range, such as g_x = [0, 1].")
        self._species = {key: self._drawn_for(key) for key in self._ranges}

    def _read(self, key: str, value: Any) -> float | Range:
        self._parameters.slot(key)
        number = read_value(value, key)
        if isinstance(number, str):
            raise InputError(f"{key} is {value!r}: give a number, or a range such as [0, 1].")
        self._parameters.checked(key, number)
        return number

    def _drawn_for(self, key: str) -> Bools:
        """The species that take their value from this range, and for which it can matter."""
        name, species = self._parameters.slot(key)
        if key == name:
            for other in self._given.keys() - {key}:
                if self._parameters.slot(other)[0] == name:
                    species = species & ~self._parameters.slot(other)[1]
        lowest = self._parameters.changed({k: np.min(value) for k, value in self._given.items()})
        eats, is_eaten = self._web.links.any(axis=1), self._web.links.any(axis=0)
        matters = dict.fromkeys(("rho", "g_x", "g_y", "c"), eats) | {
            "sigma": is_eaten,
            "s_x": ~eats | (lowest["rho"][:, 0] < 1),
            # In a random web, any species may be left without predators.
            "m_y": ~is_eaten | (lowest["sigma"][:, 0] < 1) | (self._chance is not None),
        }
        if not (species := species & matters.get(name, True)).any():
            raise InputError(f"The range of {key} has no effect in this web: remove it.")
        return np.asarray(species)

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any]) -> "WebEnsemble":
        """The ensemble that `settings` describes."""
        web = settings["web"]
        return cls(**{**settings, "web": FoodWeb(**web) if isinstance(web, Mapping) else web})

    def settings(self) -> dict[str, Any]:
        """JSON values that describe this ensemble."""
        given = {
            key: list(v) if isinstance(v, tuple) else v
            for key, v in (self._given | self._shaping).items()
        }
        return {**self._topology, **given}

    @property
    def chunk_size(self) -> int:
        """Starts per part."""
        return int(np.clip(_ENTRIES // self._web.links.size, 1, 2**15))

    def describe(self) -> Description:
        """How to read the rows."""
        ranges = {name: self._ranges[key] for name, (key, _) in self._features().items()}
        if self._chance is not None:
            fewest, most = self._web.links.any(axis=1).sum(), self._web.links.sum()
            if fewest < most and self._chance < 1:
                ranges["links"] = (fewest - 0.5, most + 0.5)
        return Description(
            exponent="leading_real_part",
            features=tuple(ranges),
            notes=(
                "These shares and correlations hold for these webs and ranges; they depend "
                "strongly on g_y and m_y.",
            ),
            ranges=ranges,
        )

    def run(self, seed: int, first: int, count: int) -> Batch:
        """The webs `first` to `first + count - 1`."""
        links, values = self._draw(seed, first, count)
        leading, verdicts = leading_verdicts(self._jacobians(links, values))
        columns = {
            "index": np.arange(first, first + count),
            "seed": np.full(count, seed),
            "verdict": verdicts,
            "leading_real_part": leading.real.copy(),
            "frequency": np.abs(leading.imag),
            "links": np.count_nonzero(links, axis=(1, 2)).astype(float),
        }
        for feature, (key, species) in self._features().items():
            drawn = values[self._parameters.slot(key)[0]]
            # Not `mean`, whose order of summation depends on the number of rows.
            total = sum(drawn[:, one, 0] for one in np.flatnonzero(species))
            columns[feature] = total / species.sum()
        return Batch(columns)

    def passes(self, columns: Columns) -> Mapping[str, int]:
        """Every web is a steady state by construction, so there is nothing to check."""
        return {}

    def rebuild(self, row: Mapping[str, Any]) -> FoodWeb:
        """The web of a row, drawn again from its seed and number."""
        (links,), values = self._draw(int(row["seed"]), int(row["index"]), 1)
        single = {name: value[0] if value.ndim == 3 else value for name, value in values.items()}
        return web_like(self._web, links, single)

    def _features(self) -> dict[str, tuple[str, Bools]]:
        """Each feature's range, and the species that it is the mean of."""
        features = {}
        for key, species in self._species.items():
            if key == "r" or self._parameters.slot(key)[0] != key:
                features[key] = (key, np.arange(len(species)) == species.argmax())
                continue
            features[f"mean_{key}"] = (key, species)
            if self._chance is None:
                for one in np.flatnonzero(species):
                    features[f"{key}_{self._web.names[one]}"] = (
                        key,
                        np.arange(len(species)) == one,
                    )
        return features

    def _jacobians(self, links: Floats, values: Mapping[str, Floats]) -> Floats:
        return web_jacobians(links, self._parameters.effective(links, values))

    def _draw(self, seed: int, first: int, count: int) -> tuple[Floats, dict[str, Floats]]:
        """The links (count, n, n), and the parameters as `web_jacobian` takes them."""
        possible = self._web.links
        widths = [1 if key == "r" else int(species.sum()) for key, species in self._species.items()]
        width = sum(widths) + (0 if self._chance is None else int(possible.sum()))
        *draws, rest = np.split(
            uniforms(seed, first, count, width), np.cumsum(widths, dtype=int), 1
        )
        values = self._parameters.changed(
            {k: v for k, v in self._given.items() if k not in self._ranges}
        )
        for (key, (low, high)), draw in zip(self._ranges.items(), draws, strict=True):
            name = self._parameters.slot(key)[0]
            values[name] = np.broadcast_to(values[name], (count, *values[name].shape[-2:])).copy()
            values[name][:, self._species[key]] = low + (high - low) * draw[:, :, None]
        if self._chance is None:
            return np.broadcast_to(possible, (count, *possible.shape)), values
        return draw_links(possible, self._chance, rest), values

    def _blocks(self) -> list[Block]:
        if self._chance is None:
            what = f"One food web of {len(self._web.names)} species"
        else:
            reach = "any" if self._topology["omnivory"] else "the next"
            what = (
                f"Random food webs with {self._topology['web']} species by level, and links to "
                f"{reach} lower level with probability {self._chance:g}"
            )
        given = [f"{key} = {show_value(value)}" for key, value in self._given.items()]
        return ["; ".join([what, *given]) + "."]


def one_web_of(
    ensemble: WebEnsemble,
) -> tuple[FoodWeb, dict[str, Floats], dict[tuple[str, int], Range], dict[str, Value]]:
    """The web, its fixed values, the range of each (parameter, species) with one, and the bends."""
    if ensemble._chance is not None:
        raise InputError(
            "These webs are drawn at random, but cycles are sampled for one web: give a table of "
            "links, or a WebEnsemble of one FoodWeb."
        )
    parameters, ranges = ensemble._parameters, ensemble._ranges
    fixed = parameters.changed({k: v for k, v in ensemble._given.items() if k not in ranges})
    drawn = {
        (parameters.slot(key)[0], i): ends
        for key, ends in ranges.items()
        for i in np.flatnonzero(ensemble._species[key]).tolist()
    }
    return ensemble._web, fixed, drawn, ensemble._shaping
