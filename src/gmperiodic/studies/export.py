"""A study's rows for other tools."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa

from gmperiodic._support.display import distinct_names, pandas_frame
from gmperiodic._support.drafts import replacing
from gmperiodic.errors import InputError
from gmperiodic.sampling.protocol import Columns
from gmperiodic.stability.verdict import Verdict
from gmperiodic.studies.storage.folder import MANIFEST, as_path, require_outside_studies
from gmperiodic.studies.storage.lock import LOCK
from gmperiodic.studies.storage.parts import to_arrow
from gmperiodic.studies.storage.reader import RowReader

_WORDS = [Verdict.from_code(code).value for code in (-1, 0, 1)]


def data_frame(rows: RowReader, names: Sequence[str], words: bool) -> Any:
    """These columns as a pandas `DataFrame`, and if asked the verdict as a word."""
    frame = pandas_frame(rows.whole(names), copy=False)
    if words:
        import pandas as pd

        codes = rows.whole(["verdict"])["verdict"] + 1
        frame.insert(*_word_column(names), pd.Categorical.from_codes(codes, _WORDS))
    return frame


def csv_target(path: Any) -> Path:
    """The path of a CSV file that can do no harm to a study."""
    target = as_path("The CSV file", path)
    require_outside_studies(target)
    if target.is_dir() or target.suffix.lower() == ".parquet" or target.name in (MANIFEST, LOCK):
        raise InputError(f"{target} is no name for a CSV file: give one that ends in .csv.")
    return target


def export_rows(rows: RowReader, names: Sequence[str], words: bool, path: Any) -> Path:
    """Write these columns a part at a time, as UTF-8 with digits that read back exactly.

    Arrow formats them, since a study can have more rows than `display.write_csv` has time for.
    """
    from pyarrow.csv import CSVWriter

    def table(batch: Columns) -> Any:
        numbers = to_arrow({name: batch[name] for name in names})
        if not words:
            return numbers
        said = pa.array(_WORDS).take(to_arrow({"code": batch["verdict"] + 1})["code"])
        return numbers.add_column(*_word_column(names), said)

    needed = rows.names([*names, "verdict"])
    batches, target = rows.batches(needed), csv_target(path)
    with replacing(target) as file, CSVWriter(file, table(rows.empty(needed)).schema) as writer:
        for batch in batches:
            writer.write_table(table(batch))
    return target


def _word_column(names: Sequence[str]) -> tuple[int, str]:
    """The place and name of the verdict's word: beside the verdict's number, or else last."""
    place = names.index("verdict") + 1 if "verdict" in names else len(names)
    return place, distinct_names([*names, "verdict_word"])[-1]
