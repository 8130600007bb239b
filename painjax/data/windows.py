"""The one form that data takes inside painjax."""

import copy
import hashlib
import json
from collections import Counter
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, Self

import numpy as np
from jaxtyping import Bool, Float
from numpy.typing import ArrayLike

from painjax.console import Table, as_html, data_title
from painjax.data.labels import as_text, encode_labels, is_missing, natural_order
from painjax.data.sensors import sensor_of
from painjax.data.targets import Target, target_of
from painjax.data.units import unit_in
from painjax.errors import PainjaxError, choose, listing

_COLUMNS = ("y", "subject", "window")
_GIVEN = ("X", "meta", "fs", "channels", "classes", "start", "name", "simulated")


class Windows:
    """Equal-length stretches of signal, each with a label and a subject.

    Args:
        X: (window, time, channel), or (window, time) for one channel.
        y: a label a window. Text and whole numbers are classes; other numbers are a regression target.
            With `classes`, whole numbers index it and -1 means unlabelled, as do NaN, "" and `y=None`.
        subject: who each window comes from. Kept as text.
        fs: samples a second.
        channels: a name a channel.
        classes: class names in order. Of two classes, the second counts as positive. By default the order of an
            ordered Categorical, or else of the names' evident meaning: `rest` before `pain`, `low` before `high`.
        meta: further values, one a window, such as `sex`, `age` or a hold-out `split`.
        start: seconds from the stimulus onset to a window's first sample, if known.
        name: the dataset's name, for reports.
        simulated: whether scores on these windows must be labelled as simulated.

    Attributes:
        X: (window, time, channel), in float32.
        y: (window,) positions in `classes`, with -1 for unlabelled; or the regression target.
        subject: (window,) text.
        classes: None for regression.
        window: (window,) each one's position in the source, which `take` keeps.
        sensors: the sensor of each channel for which it is settled, as in a stored run. `sensor_of` reads it.
        units: likewise, each channel's unit. `unit_of` reads it.
        order_guessed: whether `classes` was ordered by the names' meaning, since the data gives no order.
        ordinal: whether the task takes the classes as levels in order.

    Examples:
        >>> X = np.random.default_rng(0).normal(size=(8, 64, 2))
        >>> windows = painjax.Windows(X, ["pain", "rest"] * 4, [1] * 4 + [2] * 4, fs=32, channels=["eda", "ecg"])
        >>> windows.classes, windows.subjects
        (('rest', 'pain'), ['1', '2'])
        >>> windows.take(windows.subject == "2").pick(["eda"]).X.shape
        (4, 64, 1)
    """

    sensors: Mapping[str, str | None] = MappingProxyType({})
    units: Mapping[str, str | None] = MappingProxyType({})
    order_guessed: bool = False
    ordinal: bool = False

    def __init__(
        self,
        X: ArrayLike,
        y: ArrayLike | None,
        subject: ArrayLike,
        fs: float,
        channels: Sequence[str] | None = None,
        classes: Sequence[str] | None = None,
        *,
        meta: Mapping[str, ArrayLike] | None = None,
        start: float | None = None,
        name: str = "arrays",
        simulated: bool = False,
    ) -> None:
        self.X: Float[np.ndarray, "window time channel"] = _signals(X)
        count = len(self.X)
        self.subject = as_text(_column("subject", subject, count))
        if (self.subject == "").any():
            raise PainjaxError(f"Window {np.argmax(self.subject == '')} has no subject. Give each window one.")
        labels = np.full(count, np.nan) if y is None else _column("y", y, count)
        if classes is None and getattr(kind := getattr(y, "dtype", None), "ordered", False):  # A pandas Categorical.
            labels, classes = as_text(labels), kind.categories  # type: ignore[union-attr]
        self.y, self.classes = encode_labels(labels, None if classes is None else _names("classes", classes))
        self.order_guessed = classes is None and self.classes is not None
        self.fs = _rate(fs)
        self.channels = _channels(channels, self.X.shape)
        self.meta = {key: _column(key, values, count) for key, values in (meta or {}).items()}
        # Positions in the source, which survive selection, so predictions can be traced back.
        self.window = np.arange(count)
        self.start = start
        self.name = name
        self.simulated = simulated

    def __len__(self) -> int:
        return len(self.X)

    def __repr__(self) -> str:
        return (
            f"Windows({self.name}: {len(self)} windows of {self.length} samples at {self.fs:g} Hz, "
            f"{len(self.subjects)} subjects, channels {listing(self.channels)})"
        )

    def _repr_html_(self) -> str:
        labels = Counter(self.target.decoded(self.y[self.labelled]).tolist())
        counts = (f"{name} ({labels[name]})" for name in self.classes or ())
        rows = {
            "windows": f"{len(self)} of {self.length} samples at {self.fs:g} Hz",
            "subjects": f"{len(self.subjects)}: {listing(self.subjects)}",
            "channels": listing(self.channels, 32),
            "labels": listing(counts) if self.classes else "numbers" if labels else "none",
            "unlabelled": len(self) - labels.total(),
            "metadata": listing(self.meta, 32) or "none",
        }
        return as_html([Table(data_title(self.name, self.simulated), (), rows.items())])

    @property
    def length(self) -> int:
        """The samples in a window."""
        return self.X.shape[1]

    @property
    def subjects(self) -> list[str]:
        """The distinct subjects, with 2 before 10."""
        return natural_order(self.subject)

    @property
    def labelled(self) -> Bool[np.ndarray, " window"]:
        """(window,), true where a window has a label."""
        return self.target.labelled(self.y)

    @property
    def target(self) -> Target:
        """What the labels are, classes or numbers, with the outputs, the loss and the scores that go with that."""
        return target_of(self.classes, self.ordinal)

    def sensor_of(self, channel: str) -> str | None:
        """`eda`, `ecg`, `emg`, `bvp` or `resp`; None for any other channel. Unless it is settled, the name tells."""
        return self.sensors[channel] if channel in self.sensors else sensor_of(channel)

    def unit_of(self, channel: str) -> str | None:
        """Unless it is settled, the unit that the name states, as in `eda (nS)`; None if there is none."""
        return self.units[channel] if channel in self.units else unit_in(channel)

    def take(self, rows: np.ndarray) -> Self:
        """Some of the windows, with their labels, subjects and metadata.

        Args:
            rows: indices, or a (window,) mask.
        """
        return self.replace(
            X=self.X[rows],
            y=self.y[rows],
            subject=self.subject[rows],
            window=self.window[rows],
            meta={key: values[rows] for key, values in self.meta.items()},
        )

    def pick(self, channels: Sequence[str]) -> Self:
        """Some of the channels.

        Args:
            channels: their names, in the order wanted.
        """
        names = _names("channels", [choose("channel", name, self.channels) for name in channels])
        if names == self.channels:
            return self
        X = self.X[:, :, [self.channels.index(name) for name in names]]
        return self.replace(X=X, channels=names)

    def with_signals(self, X: ArrayLike, fs: float | None = None, channels: Sequence[str] | None = None) -> Self:
        """The same windows with other samples, as a preprocessing step gives them.

        Args:
            X: (window, time, channel), with as many windows as before.
            fs: their rate, if it has changed.
            channels: their names, if they have changed.
        """
        signals = _signals(X)
        if len(signals) != len(self):
            raise PainjaxError(f"X has {len(signals)} windows, and must have the same {len(self)}.")
        names = _channels(self.channels if channels is None else channels, signals.shape)
        return self.replace(X=signals, fs=self.fs if fs is None else _rate(fs), channels=names)

    def replace(self, **changes: Any) -> Self:
        """A copy with some attributes replaced. It shares the others' arrays.

        Args:
            **changes: attributes, in the form that they are held in, such as `y` as positions in `classes`.
        """
        if unknown := changes.keys() - {*_COLUMNS, *_GIVEN, *Windows.__annotations__}:
            raise PainjaxError(f"Windows has no attribute {listing(sorted(unknown))} to replace.")
        changed = copy.copy(self)
        vars(changed).update(changes)
        columns = {name: getattr(changed, name) for name in _COLUMNS}
        for name, values in (*columns.items(), *changed.meta.items()):
            if len(values) != len(changed):
                raise PainjaxError(f"{name} has {len(values)} values, but X has {len(changed)} windows.")
        if changed.X.shape[2:] != (len(changed.channels),):
            raise PainjaxError(f"channels has {len(changed.channels)} names, but X has shape {changed.X.shape}.")
        return changed


def concatenate(first: Windows, second: Windows) -> Windows:
    """The rows of both, with the metadata that both have. All else is the first's."""
    rows = {name: np.concatenate([getattr(first, name), getattr(second, name)]) for name in ("X", *_COLUMNS)}
    meta = {key: np.concatenate([values, second.meta[key]]) for key, values in first.meta.items() if key in second.meta}
    return first.replace(meta=meta, **rows)


def rows_by_subject(windows: Windows) -> dict[str, np.ndarray]:
    """In one pass, however many subjects there are."""
    order = np.argsort(windows.subject, kind="stable")
    names, firsts = np.unique(windows.subject[order], return_index=True)
    rows = dict(zip(names.tolist(), np.split(order, firsts[1:]), strict=True))
    return {name: rows[name] for name in natural_order(rows)}


def fingerprint(windows: Windows, with_holdout: bool = False) -> str:
    """A hash of the signals, labels and subjects; independent of the file that held them."""
    described = [windows.X.shape, windows.fs, windows.channels, windows.classes, windows.subject.tolist()]
    if with_holdout and "split" in windows.meta:
        described.append(windows.meta["split"].tolist())
    digest = hashlib.sha256(json.dumps(described).encode())
    digest.update(np.ascontiguousarray(windows.X, dtype="<f4").data)
    digest.update(np.ascontiguousarray(windows.y, dtype="<f8").data)
    return digest.hexdigest()


def has_all_samples(windows: Windows) -> Bool[np.ndarray, " window"]:
    return np.isfinite(windows.X).all(axis=(1, 2))


def content_hash(windows: Windows) -> str:
    """A hash of what the source states, and of nothing guessed. Metadata may be corrected, so it does not count."""
    labels = as_text(windows.target.decoded(windows.y)).tolist()
    stated_order = None if windows.order_guessed else windows.classes
    start = None if windows.start is None else float(windows.start)
    described = [windows.X.shape, windows.fs, start, windows.channels, stated_order, windows.subject.tolist(), labels]
    digest = hashlib.sha256(json.dumps(described).encode())
    digest.update(np.ascontiguousarray(windows.X, dtype="<f4").data)
    return digest.hexdigest()


def _signals(X: ArrayLike) -> np.ndarray:
    try:
        if np.iscomplexobj(X):
            raise TypeError
        signals = np.asarray(X, dtype=np.float32)
    except (TypeError, ValueError):
        raise PainjaxError("X must hold real numbers, in windows of equal length.") from None
    if signals.ndim not in (2, 3) or signals.size == 0:
        raise PainjaxError(f"X has shape {signals.shape}; it must be (window, time, channel) and not empty.")
    return signals if signals.ndim == 3 else signals[:, :, None]


def _column(name: str, values: ArrayLike, count: int) -> np.ndarray:
    column = np.asarray(values.tolist() if np.ma.is_masked(values) else values)  # type: ignore[union-attr]
    if column.shape not in ((count,), (count, 1)):
        raise PainjaxError(f"{name} has shape {column.shape}, but X has {count} windows. Give one value a window.")
    column = column.reshape(count)
    if column.dtype.kind == "O" and all(isinstance(value, int | float) or is_missing(value) for value in column):
        return np.array([np.nan if is_missing(value) else value for value in column], np.float64)
    return column if column.dtype.kind in "biufU" else as_text(column)


def _names(what: str, names: Sequence[str]) -> tuple[str, ...]:
    texts = tuple(as_text(np.ravel(names)).tolist())
    repeated = [name for name, count in Counter(texts).items() if count > 1]
    if repeated:
        raise PainjaxError(f"{what} names {listing(repeated)} more than once. Each name must be distinct.")
    return texts


def _channels(channels: Sequence[str] | None, shape: tuple[int, ...]) -> tuple[str, ...]:
    if channels is None:
        return tuple(f"channel{number}" for number in range(shape[2]))
    names = _names("channels", channels)
    if len(names) != shape[2]:
        remedy = "Swap its last two axes." if len(names) == shape[1] else "Give one name a channel."
        raise PainjaxError(
            f"channels has {len(names)} names, but X has shape {shape}, read as (window, time, channel). {remedy}"
        )
    return names


def _rate(fs: float) -> float:
    try:
        rate = float(np.asarray(fs).item())
    except (TypeError, ValueError):
        rate = np.nan
    if not 0 < rate < np.inf:
        raise PainjaxError(f"fs is {fs}; it must be one positive number, the samples a second.")
    return rate
