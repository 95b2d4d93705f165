"""A study's rows for other tools."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gmperiodic.errors import InputError
from gmperiodic.studies.storage.folder import MANIFEST, as_path, require_outside_studies
from gmperiodic.studies.storage.lock import LOCK
from gmperiodic.studies.storage.parts import to_arrow
from gmperiodic.studies.storage.reader import RowReader


def data_frame(rows: RowReader, names: Sequence[str]) -> Any:
    """These columns as a pandas `DataFrame`."""
    try:
        import pandas as pd
    except ImportError:
        raise InputError("A DataFrame needs our extra 'pandas': pip install pandas.") from None
    return pd.DataFrame(rows.whole(names), copy=False)


def write_csv(rows: RowReader, names: Sequence[str], path: Any) -> Path:
    """Write these columns a part at a time, as UTF-8 with digits that read back exactly."""
    from pyarrow.csv import CSVWriter

    target, batches = as_path("The CSV file", path), rows.batches(names)
    require_outside_studies(target)
    if target.is_dir() or target.suffix.lower() == ".parquet" or target.name in (MANIFEST, LOCK):
        raise InputError(f"{target} is no name for a CSV file: give one that ends in .csv.")
    target.parent.mkdir(parents=True, exist_ok=True)
    with target.open("wb") as file, CSVWriter(file, to_arrow(rows.empty(names)).schema) as writer:
        for batch in batches:
            writer.write_table(to_arrow(batch))
    return target
