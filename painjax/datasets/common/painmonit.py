"""What the two PainMonit datasets share: the arrays that their authors' scripts write."""

from pathlib import Path

import numpy as np

from painjax.datasets.common.builder import Layout
from painjax.datasets.common.download import Cut, Found
from painjax.errors import PainjaxError
from painjax.readers.folders import named, without_copies

FS = 250.0


def find_arrays(files: list[Path], labels: tuple[str, ...]) -> list[Path]:
    """X.npy, subjects.npy and the label files, from the folder that holds the first of `labels`."""
    marks = without_copies(path for _, path in named(labels[0], files))
    if not marks:
        return []
    paths = [marks[0].with_name(name) for name in ("X.npy", "subjects.npy", *labels)]
    for path in paths:
        if not path.is_file():
            raise PainjaxError(f"{path} is missing, though {marks[0].name} is there. Run the authors' script again.")
    return paths


def by_subject(paths: list[Path]) -> Found:
    return {str(subject): paths for subject in np.unique(_subjects(paths[1]))} if paths else {}


def open_array(path: Path) -> np.ndarray:
    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, EOFError):
        array = None
    if not isinstance(array, np.ndarray) or array.dtype.kind not in "biuf" or not array.ndim:
        raise PainjaxError(f"{path} is cut short, or is not an array of numbers. Run the authors' script again.")
    return array


def _subjects(path: Path) -> np.ndarray:
    return open_array(path).ravel().astype(int)


def read_arrays(subject: str, paths: list[Path], layout: Layout) -> list[Cut]:
    """One subject's windows. The label files after the first fill the layout's metadata."""
    X, subjects = open_array(paths[0]), _subjects(paths[1])
    shape = (len(subjects), layout.length, len(layout.channels))
    if X.shape not in (shape, (*shape, 1)):
        raise PainjaxError(f"{paths[0]} has shape {X.shape}, not {(*shape, 1)}. Prepare from the raw-data folder.")
    labels, *others = (_indices(path, len(X)) for path in paths[2:])
    if labels.max() >= len(layout.classes):
        raise PainjaxError(f"{paths[2]} has over {len(layout.classes)} classes. Prepare from the raw-data folder.")
    return [
        Cut(
            X[row].reshape(shape[1:]).astype(np.float32),
            int(labels[row]),
            {key: int(values[row]) for key, values in zip(layout.meta, others, strict=True)},
        )
        for row in np.flatnonzero(subjects == int(subject))
    ]


def _indices(path: Path, count: int) -> np.ndarray:
    one_hot = open_array(path)
    if one_hot.ndim != 2 or len(one_hot) != count or (one_hot.sum(axis=1) != 1).any():
        raise PainjaxError(
            f"{path} has shape {one_hot.shape}; it must be one-hot with {count} rows. Run the authors' script again."
        )
    return one_hot.argmax(axis=1)
