"""Tables whose columns have types: Parquet files and pandas data frames."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from painjax.data.labels import as_text
from painjax.errors import PainjaxError
from painjax.readers import limits
from painjax.readers.damage import reading
from painjax.readers.tables.columns import Table
from painjax.readers.tables.text import fold, tidy

PARQUET = b"PAR1"
FRAME = Path("DataFrame")  # Stands for the file in messages.


def check_names(place: str, names: Sequence[str]) -> None:
    if len(names) > limits.MOST_COLUMNS:
        raise PainjaxError(
            f"{place}: {len(names):,} columns, and a table may have {limits.MOST_COLUMNS:,}. "
            "Write one row a sample and one column a channel."
        )
    seen: dict[str, str] = {}
    for name in filter(None, names):
        if fold(name) in seen:
            raise PainjaxError(f"{place}: the columns {seen[fold(name)]!r} and {name!r} have one name. Rename one.")
        seen[fold(name)] = name


def is_parquet(path: Path) -> bool:
    with path.open("rb") as stream:
        return path.suffix.lower() == ".parquet" or stream.read(5) == PARQUET + b"\x15"


def parquet_names(path: Path) -> list[str]:
    import pyarrow.parquet

    with reading(path, "Parquet"):
        return pyarrow.parquet.read_schema(path).names


def read_parquet(path: Path) -> Table:
    import pyarrow.parquet

    with reading(path, "Parquet"), pyarrow.parquet.ParquetFile(path, page_checksum_verification=True) as file:
        stated = file.metadata
        unpacked = sum(stated.row_group(group).total_byte_size for group in range(stated.num_row_groups))
        limits.check_table(f"{path}, unpacked,", max(unpacked, 8 * stated.num_rows * stated.num_columns))
        frame = file.read().to_pandas()
    return table_from_frame(frame, path)


def table_from_frame(frame: pd.DataFrame, path: Path = FRAME) -> Table:
    """A named index, or one of times, counts as columns."""
    if frame.empty:
        raise PainjaxError(f"{path} has no rows. Give it one row a sample.")
    if frame.index.names == [None] and frame.index.dtype.kind in "Mm":
        frame = frame.rename_axis("time")
    if levels := [name for name in frame.index.names if name is not None and name not in frame.columns]:
        frame = frame.reset_index(levels)
    names = [tidy(" ".join(map(str, name)) if isinstance(name, tuple) else str(name)) for name in frame.columns]
    check_names(str(path), names)
    kept = {name: at for at, name in enumerate(names) if not re.fullmatch(r"|Unnamed: \d+", name)}
    columns = {name: pa.chunked_array([_cells(frame.iloc[:, at])]) for name, at in kept.items()}
    table = Table(path, None, columns, np.arange(len(frame)))
    for name, at in kept.items():
        if getattr(kind := frame.dtypes.iloc[at], "ordered", False):
            table.orders[name] = as_text(kind.categories.to_numpy()).tolist()
    return table


def _cells(column: pd.Series) -> pa.Array:
    """Numbers as they are, and anything else as the text that a CSV file would hold."""
    if column.dtype.kind == "m":
        column = column.dt.total_seconds()
    if column.dtype.kind in "iuf":
        return pa.array(column, from_pandas=True)
    if column.dtype.kind == "M":
        return pc.fill_null(pc.cast(pa.array(column), pa.string()), "")
    codes, distinct = pd.factorize(column if column.dtype != object else column.map(str, na_action="ignore"))
    return pa.array([*map(str, distinct), ""], pa.string()).take(np.where(codes < 0, len(distinct), codes))
