"""All that a study knows about a sampling method."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from gmperiodic.models.model import Model
    from gmperiodic.sampling.exact.shapes.shape import Shape

Columns = Mapping[str, NDArray[Any]]
# What is stored of each start of a `FamilySampler`, whether or not it has rows.
START = np.dtype([("outcome", "u1"), ("cycles", "u1"), ("stable_cycles", "u1"), ("cut_short", "?")])


@dataclass(frozen=True)
class Batch:
    """What became of a run of consecutive starts.

    `columns` holds one contiguous 1-D array a column and one row a kept sample, ordered by `index`
    (int64, the start's number). `verdict` (int8) is a `Verdict.code`. `dropped` counts
    the other starts by reason, in words that follow a count: "did not converge". A `FamilySampler`
    drops none, and describes them all in `starts`, an array of `START`.
    """

    columns: Columns
    dropped: Mapping[str, int] = field(default_factory=dict)
    starts: NDArray[Any] | None = None


@dataclass(frozen=True)
class Description:
    """How to read a method's rows."""

    # The column whose sign gives the verdict ("log_multiplier"), if the rows hold one.
    exponent: str | None
    # The columns to correlate with stability.
    features: tuple[str, ...]
    # Sentences that every summary ends with: what these samples are, and are not.
    notes: tuple[str, ...] = ()
    # The range of each feature that is known before sampling, for histograms on the fly.
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)


class Sampler(Protocol):
    """A sampling method with its settings. It pickles, and `run` is safe under threads.

    Row i depends on the settings, the seed and i alone, bit for bit, however the starts are cut
    into runs. That is what lets a study resume, grow, and use any number of workers.
    """

    @property
    def method(self) -> str:
        """The name under which the store finds this class again."""

    @property
    def chunk_size(self) -> int:
        """Starts per part: a few tenths of a second of work, and at most some 20 MB of rows."""

    @property
    def releases_gil(self) -> bool:
        """Whether threads run it in parallel. If not, it gets processes."""

    def settings(self) -> dict[str, Any]:
        """JSON values from which the class's `from_settings` rebuilds an equal sampler."""

    def describe(self) -> Description:
        """How to read the rows."""

    def run(self, seed: int, first: int, count: int) -> Batch:
        """The starts `first` to `first + count - 1`. With no starts, it still names the columns."""

    def passes(self, columns: Columns) -> Mapping[str, int]:
        """How many rows pass each check, by words that follow a count: "stay positive"."""

    def rebuild(self, row: Mapping[str, Any]) -> Any:
        """The object that a row stands for, such as a `GeneralizedCycle`."""


@runtime_checkable
class ListSampler(Protocol):
    """A sampler that may work through a list, rather than draw at random."""

    @property
    def max_starts(self) -> int | None:
        """The length of the list, if there is one."""


@runtime_checkable
class ShapeSampler(Protocol):
    """A sampler whose rows are exact cycles."""

    def shape(self, row: Mapping[str, Any]) -> "Shape":
        """The shape that a row holds."""


@runtime_checkable
class FamilySampler(Protocol):
    """A sampler whose starts are whole models, each with any number of rows."""

    @property
    def default_starts(self) -> int:
        """How many make a study of some seconds."""

    @property
    def meanings(self) -> Mapping[str, str]:
        """What each drawn parameter is, in words."""

    def parameters(self, seed: int, first: int, count: int) -> Columns:
        """The values that these starts draw."""

    def model(self, values: Mapping[str, Any]) -> "Model":
        """The model with these drawn parameters."""

    def witness(self, row: Mapping[str, Any]) -> Any:
        """The model of a row, with its cycle."""
