"""A study as its user holds it: the samples, and what they say."""

import copy
import numbers
import os
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from gmperiodic._support.display import Block, Printable
from gmperiodic._support.immutable import immutable
from gmperiodic.errors import InputError, require_count
from gmperiodic.sampling.protocol import Columns, FamilySampler, Sampler, ShapeSampler
from gmperiodic.studies.export import data_frame, export_rows
from gmperiodic.studies.methods import CYCLE_METHODS, saved_sampler
from gmperiodic.studies.model_table import ModelTable
from gmperiodic.studies.statistics.correlations import Correlations, correlate
from gmperiodic.studies.statistics.distributions import (
    Histogram,
    MomentTable,
    bulk_ranges,
    histogram,
    moment_table,
)
from gmperiodic.studies.statistics.moments import Moments
from gmperiodic.studies.statistics.outcomes import MARKS
from gmperiodic.studies.statistics.summary import Summary
from gmperiodic.studies.statistics.tally import BINS, Tally
from gmperiodic.studies.storage.manifest import Manifest
from gmperiodic.studies.storage.reader import RowReader

if TYPE_CHECKING:
    from gmperiodic.models.model import Model
    from gmperiodic.sampling.exact.shapes.shape import Shape
    from gmperiodic.sampling.exact.shapes.witness import Witness
    from gmperiodic.sampling.models.witness import ModelWitness
    from gmperiodic.studies.findings import Findings

Names = str | Sequence[str] | None


class NoSuchRowError(InputError, IndexError):
    """A row number outside the study."""


@immutable("for other settings, run sample or sample_steady again")
class Study(Printable):
    """The samples of one run, from `sample`, `sample_cycles`, `sample_steady` or `open_study`.

    Rows count the kept samples from 0, in the order of their starts. Statistics read the rows a
    part at a time, so their memory does not grow with the study.
    """

    def __init__(
        self,
        manifest: Manifest,
        tally: Tally,
        rows: RowReader,
        path: Path | None,
        seconds: float | None = None,
    ) -> None:
        self._manifest, self._tally, self._rows = manifest, tally, rows
        self._path, self._seconds = path, seconds

    @property
    def path(self) -> Path | None:
        """The study's folder, or None if it lives in memory."""
        return self._path

    @property
    def method(self) -> str:
        """The sampling method's name."""
        return self._manifest.method

    @property
    def seed(self) -> int:
        """The seed of the random starts."""
        return self._manifest.seed

    @property
    def settings(self) -> dict[str, Any]:
        """The method's settings, as they are saved."""
        return copy.deepcopy(dict(self._manifest.settings))

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of a row's values."""
        return tuple(self._manifest.columns)

    @property
    def features(self) -> tuple[str, ...]:
        """The columns that the statistics describe."""
        return self._manifest.description.features

    @property
    def has_rows(self) -> bool:
        """False if the study kept statistics only."""
        return self._manifest.keep_rows

    def __len__(self) -> int:
        return self._tally.kept

    def __getitem__(self, row: int) -> Any:
        """What a row stands for: in a study of cycles, a `GeneralizedCycle`."""
        values = self.row(row)
        return self._sampler.rebuild(values)

    def __iter__(self) -> Iterator[Any]:
        return (self[row] for row in range(len(self)))

    def row(self, row: int) -> dict[str, Any]:
        """The values in a row.

        Parameters
        ----------
        row : int
            The row's number, from 0. Negative numbers count from the end.

        Returns
        -------
        dict
            By column.

        Raises
        ------
        InputError
            If there is no such row, or the study kept no rows.
        """
        if not isinstance(row, numbers.Integral) or isinstance(row, bool):
            raise InputError(
                f"The row is {row!r}: give one whole number, or use .column(name) for a column."
            )
        if not -len(self) <= row < len(self):
            fix = f"choose from 0 to {len(self) - 1}" if len(self) else "it kept no sample"
            raise NoSuchRowError(f"The study has no row {row}: {fix}.")
        return self._rows.row(int(row) % len(self))

    def witness(self, row: int) -> "Witness | ModelWitness":
        """A specific model that has the very cycle of a row.

        Parameters
        ----------
        row : int
            The row's number, from 0. Negative numbers count from the end.

        Returns
        -------
        Witness or ModelWitness
            A `Model`, with the cycle's point, period and multiplier.

        Raises
        ------
        InputError
            If there is no such row, or the method's samples are not real cycles.
        """
        if self._tally.outcomes:
            found: ModelWitness = self._family("witness").witness(self.row(row))
            return found
        return self._shape(row, "witness").witness()

    def models(self) -> ModelTable:
        """A row for every start of a study from `sample_cycles`: its parameters and its outcome.

        Returns
        -------
        ModelTable
            Indexable by column.

        Raises
        ------
        InputError
            If the study is of another kind, or lives in memory and kept no rows.
        """
        return ModelTable(self._family("models"), self.seed, self._tally.starts, self._rows)

    def findings(self) -> "Findings":
        """What goes with cycling in a study from `sample_cycles`, ranked and in plain words.

        Returns
        -------
        Findings
            The trends of the outcomes, and of the cycles' stability, amplitude and period, with
            each drawn parameter. It prints those that chance does not explain.

        Raises
        ------
        InputError
            If the study is of another kind, or lives in memory and kept no rows.
        """
        from gmperiodic.studies.findings import findings_of

        self._family("findings")
        ranges = parameter_ranges(self)
        names = ["index", "verdict", "amplitude", "period", *ranges]
        rows = self.batches(names) if self.has_rows else None
        return findings_of(self.summary(), self.models(), ranges, rows)

    def model(self, index: int) -> "Model":
        """The model of one start of a study from `sample_cycles`, with or without a cycle.

        Parameters
        ----------
        index : int
            The start's number, as in the column `index`.

        Returns
        -------
        Model
            Written as equations, with a start just off its steady state.

        Raises
        ------
        InputError
            If the study is of another kind, or has no such start.
        """
        family = self._family("model")
        index = require_count("The start's number", index, 0, self._tally.starts - 1)
        return family.model(
            {name: one[0] for name, one in family.parameters(self.seed, index, 1).items()}
        )

    def shape(self, row: int) -> "Shape":
        """The shape of a row, from which its cycle and its witness follow.

        Parameters
        ----------
        row : int
            The row's number, from 0. Negative numbers count from the end.

        Returns
        -------
        Shape
            With period 1.

        Raises
        ------
        InputError
            If there is no such row, or the method is not "exact".
        """
        return self._shape(row, "shape")

    def column(self, name: str) -> NDArray[Any]:
        """One value for each row.

        Parameters
        ----------
        name : str
            One of `columns`.

        Returns
        -------
        numpy.ndarray
            A new array.

        Raises
        ------
        InputError
            If a column is unknown, or the study kept no rows.
        """
        return self._rows.whole(self._rows.names([name]))[name]

    def batches(self, columns: Names = None) -> Iterator[Columns]:
        """The rows a part at a time.

        Parameters
        ----------
        columns : str or sequence of str, optional
            The columns to take; by default all.

        Returns
        -------
        iterator of dict
            Read-only arrays by column.

        Raises
        ------
        InputError
            If a column is unknown, or the study kept no rows.
        """
        return self._rows.batches(self._rows.names(columns))

    def to_pandas(self, columns: Names = None, *, words: bool = False) -> Any:
        """The rows as a table.

        Parameters
        ----------
        columns : str or sequence of str, optional
            The columns to take; by default all.
        words : bool
            Whether to add the column `verdict_word`, which holds "stable", "undecided" or
            "unstable" where `verdict` holds 1, 0 or −1.

        Returns
        -------
        pandas.DataFrame
            One row a sample.

        Raises
        ------
        InputError
            If a column is unknown, the study kept no rows, or pandas is not installed.
        """
        return data_frame(self._rows, self._rows.names(columns), words)

    def to_csv(
        self, path: str | os.PathLike[str], columns: Names = None, *, words: bool = False
    ) -> Path:
        """Write the rows to a CSV file, with every digit.

        Parameters
        ----------
        path : str or path-like
            The file to write, outside the study's folder.
        columns : str or sequence of str, optional
            The columns to take; by default all.
        words : bool
            Whether to add the column `verdict_word`, which holds "stable", "undecided" or
            "unstable" where `verdict` holds 1, 0 or −1.

        Returns
        -------
        pathlib.Path
            The file that was written.

        Raises
        ------
        InputError
            If a column is unknown, or the study kept no rows.
        """
        return export_rows(self._rows, self._rows.names(columns), words, path)

    def summary(self) -> Summary:
        """How many starts were kept, why the others were not, and how many samples are stable.

        Returns
        -------
        Summary
            The counts, and the shares with their intervals.
        """
        manifest, tally = self._manifest, self._tally
        return Summary(
            method=manifest.method,
            seed=manifest.seed,
            starts=tally.starts,
            planned=max(manifest.starts, tally.starts),
            stable=tally.stable,
            unstable=tally.unstable,
            undecided=tally.undecided,
            dropped=dict(sorted(tally.dropped.items(), key=lambda item: (-item[1], item[0]))),
            passes=dict(tally.passes),
            notes=manifest.description.notes,
            seconds=self._seconds,
            outcomes={name: n for name, n in tally.outcomes.items() if name not in MARKS},
            **{mark: tally.outcomes.get(mark, 0) for mark in MARKS},
        )

    def correlations(self) -> Correlations:
        """The correlation of each feature with ln λ and with the verdict, with intervals.

        Returns
        -------
        Correlations
            A mapping from each feature to Pearson's r.

        Warns
        -----
        AccuracyWarning
            If a few samples dominate a correlation, or values that are not finite are left out.
        """
        return correlate(self._moments, self._manifest.description, len(self))

    def moments(self) -> MomentTable:
        """The mean and variance of each feature among stable and among unstable samples.

        Returns
        -------
        MomentTable
            Four mappings by feature, such as `mean_stable`.
        """
        return moment_table(self._moments, self.features)

    def histograms(self, columns: Names = None, *, bins: int = BINS) -> dict[str, Histogram]:
        """Counts by verdict, and so the stable share, along each column.

        The bins span a parameter's range, or else the bulk of the values. A study that kept no rows
        has histograms only for the features with a known range, and only with 20 bins.

        Parameters
        ----------
        columns : str or sequence of str, optional
            By default the features.
        bins : int
            How many, all equally wide.

        Returns
        -------
        dict of str to Histogram
            By column.

        Raises
        ------
        InputError
            If a column is unknown, or the study did not keep what this needs.
        """
        bins = require_count("bins", bins, most=10_000)
        known, statistics = dict(self._manifest.description.ranges), self._tally.statistics
        default = self.features if self.has_rows else list(known)
        names = self._rows.names(default if columns is None else columns)
        if statistics and bins == BINS and set(names) <= set(known):
            ranges, counts = known, statistics.counts
        else:
            from gmperiodic.studies.statistics.kernel import counts_of

            unknown = [name for name in names if name not in known]
            known |= bulk_ranges(self.batches(unknown), unknown)
            ranges = {name: known[name] for name in names}
            counts = np.zeros((len(names), 3, bins + 2), np.int64)
            for batch in self.batches([*names, "verdict"]):
                counts += counts_of(batch, ranges, bins)
        slots = dict(zip(ranges, counts, strict=True))
        return {name: histogram(name, ranges[name], slots[name]) for name in names}

    def _blocks(self) -> Sequence[Block]:
        return [self.summary()]

    def _family(self, wanted: str) -> FamilySampler:
        if not self._tally.outcomes or not isinstance(self._sampler, FamilySampler):
            raise InputError(
                f"Only a study of whole models has {wanted}(): make one with sample_cycles, or "
                "'gmperiodic sample MODEL'."
            )
        return self._sampler

    def _shape(self, row: int, wanted: str) -> "Shape":
        if self.method not in CYCLE_METHODS or not isinstance(self._sampler, ShapeSampler):
            raise InputError(
                f"Samples of the method {self.method!r} have no {wanted}: use the method 'exact'."
            )
        return self._sampler.shape(self.row(row))

    @cached_property
    def _sampler(self) -> Sampler:
        return saved_sampler(self.method, self._manifest.settings)

    @cached_property
    def _moments(self) -> Moments:
        if self._tally.statistics:
            return self._tally.statistics.moments
        from gmperiodic.studies.statistics.kernel import moments_of

        exponent = self._manifest.description.exponent
        names = self._rows.names([*self.features, exponent or "verdict", "verdict"])
        total = moments_of(self._rows.empty(names), self.features, exponent)
        for batch in self.batches(names) if len(self) else ():
            total += moments_of(batch, self.features, exponent)
        return total


def parameter_ranges(study: Study) -> dict[str, tuple[float, float]]:
    """The range of each drawn parameter."""
    return dict(study._manifest.description.ranges)
