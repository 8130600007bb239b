"""The windows' metadata in predictions.csv."""

import numpy as np
import pandas as pd

from painjax.data.labels import as_text
from painjax.data.windows import Windows

_OWN = ("subject", "window", "fold", "label", "prediction")


def _is_own(name: str) -> bool:
    return name in _OWN or name.startswith("p_")


def metadata_columns(predictions: pd.DataFrame) -> list[str]:
    return [name for name in predictions if not _is_own(name)]


def rows_of(predictions: pd.DataFrame, windows: Windows) -> list[int]:
    """Where each prediction's window is."""
    place = {key: row for row, key in enumerate(zip(windows.subject.tolist(), windows.window.tolist(), strict=True))}
    return [place[key] for key in zip(predictions["subject"], predictions["window"].astype(int), strict=True)]


def with_metadata(predictions: pd.DataFrame, windows: Windows) -> pd.DataFrame:
    """With each row's metadata as text. A name that could be taken for one of the table's own gets `meta_` in front."""
    rows, columns = rows_of(predictions, windows), {}
    for name, values in windows.meta.items():
        # NumPy prints a float32 as it was typed, where Python's float would show its rounding error.
        plain = values.astype(str).astype(float) if values.dtype == np.float32 else values
        columns[f"meta_{name}" if _is_own(name) else name] = as_text(plain[rows])
    return predictions.assign(**columns)


def numbers_if_plain(column: pd.Series) -> pd.Series:
    """Text as numbers, unless that would lose something, as it would of "007" or "1e3"."""
    numbers = pd.to_numeric(column, errors="coerce")
    if numbers.dtype.kind == "f" and numbers.count() == column.count():
        numbers = column.astype(float)  # pandas' own parser may be off in the last digit.
    return numbers if (as_text(numbers.to_numpy()) == as_text(column.to_numpy())).all() else column
