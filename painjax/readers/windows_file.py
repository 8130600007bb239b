"""The windows file: an `.npz` with X, y, subject, fs and channels."""

import zipfile
import zlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from painjax.data.labels import as_text
from painjax.data.sensors import sensor_of
from painjax.data.units import in_microsiemens, without_unit
from painjax.data.windows import Windows
from painjax.errors import PainjaxError, listing
from painjax.files import replacing
from painjax.readers.tables.text import members_of

_FIELDS = ("X", "y", "subject", "fs", "channels", "classes", "start", "simulated")


def windows_from_arrays(arrays: Mapping[str, Any], name: str = "arrays", fs: float | None = None) -> Windows:
    """Windows from arrays named as in the windows file, in any letter case. `y` may be absent."""
    spelling = {field.casefold(): field for field in _FIELDS}
    named = {
        key if spelling.get(key.casefold()) in arrays else spelling.get(key.casefold(), key): value
        for key, value in arrays.items()
    }
    if fs is not None:
        named.setdefault("fs", fs)
    absent = [field for field in ("X", "subject", "fs") if field not in named]
    if absent:
        raise PainjaxError(
            f"No array named {listing(absent)} (found: {listing(arrays) or 'none'}). "
            "Windows need X, y, subject, fs and channels."
        )
    count = np.shape(named["subject"])[:1]
    for field in ("start", "simulated"):
        if field in named and np.size(named[field]) == 1 and np.asarray(named[field]).dtype.kind in "biuf":
            named[field] = np.asarray(named[field]).item()
    scalars = {key: named.pop(key) for key in ("start", "simulated") if isinstance(named.get(key), int | float)}
    X, subject, rate = named.pop("X"), named.pop("subject"), named.pop("fs")
    y, channels, classes = (named.pop(field, None) for field in ("y", "channels", "classes"))
    units = named.pop("units") if "units" in named and np.size(named["units"]) == np.size(channels) else ()
    meta = {key: values for key, values in named.items() if np.shape(values) in (count, (*count, 1))}
    windows = Windows(X, y, subject, rate, channels, classes, meta=meta, name=name, **scalars)
    return _with_eda_in_microsiemens(windows, as_text(np.ravel(units)).tolist())


def _with_eda_in_microsiemens(windows: Windows, units: list[str]) -> Windows:
    for position, (name, unit) in enumerate(zip(windows.channels, units, strict=False)):
        values = windows.X[:, :, position]
        converted = in_microsiemens(values, unit) if sensor_of(name) == "eda" else None
        if converted is not None and converted is not values:
            X = windows.X.copy()  # It may be the caller's array.
            X[:, :, position] = converted
            windows = windows.with_signals(
                X, channels=[without_unit(own) if own == name else own for own in windows.channels]
            )
    return windows


def read_windows_file(path: Path, fs: float | None = None) -> Windows:
    try:
        return windows_from_arrays(_read_arrays(path), path.name, fs)
    except PainjaxError as error:
        raise PainjaxError(f"{path}: {error}") from None


def _read_arrays(path: Path) -> dict[str, np.ndarray]:
    if not zipfile.is_zipfile(path):
        raise PainjaxError("This is not an .npz archive, or it is cut short. Save it with numpy.savez.")
    arrays = {}
    with np.load(path, allow_pickle=False) as archive:
        for key in archive.files:
            try:
                arrays[key] = np.asarray(archive[key])
            except (ValueError, zipfile.BadZipFile, zlib.error, EOFError, MemoryError) as error:
                if "pickle" in str(error):
                    raise PainjaxError(
                        f"Array {key!r} holds Python objects, which are unsafe to load. "
                        f"Save it as numbers, or as text with numpy.array({key}, dtype=str)."
                    ) from None
                raise PainjaxError(f"Array {key!r} is damaged ({error}). Save the file again.") from None
    return arrays


def is_own_windows_file(path: Path) -> bool:
    """painjax always stores `simulated`, which a user's own file has no need of."""
    return path.is_file() and {"X.npy", "simulated.npy"} <= set(members_of(path))


def _arrays_of(windows: Windows) -> dict[str, Any]:
    """Metadata that is named like one of the file's own arrays, as an events table's `start` may be, is kept apart."""
    own = {field: getattr(windows, field) for field in _FIELDS if getattr(windows, field) is not None}
    return {f"meta_{key}" if key in (*own, "classes", "units") else key: one for key, one in windows.meta.items()} | own


def write_windows_file(path: Path, windows: Windows) -> None:
    write_spooled(path, windows, [windows.X])


def write_spooled(path: Path, windows: Windows, parts: Iterable[np.ndarray], units: list[str] | None = None) -> None:
    """X is written from these consecutive parts of it, so that it need never be all in memory."""
    header = {"descr": np.dtype(np.float32).str, "fortran_order": False, "shape": windows.X.shape}
    with replacing(path) as partial, zipfile.ZipFile(partial, "w") as archive:
        for name, values in (_arrays_of(windows) | ({} if units is None else {"units": units})).items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                if name == "X":
                    np.lib.format.write_array_header_1_0(member, header)
                    for part in parts:
                        member.write(np.ascontiguousarray(part, np.float32).data.cast("B"))
                else:
                    np.lib.format.write_array(member, np.asarray(values), allow_pickle=False)
