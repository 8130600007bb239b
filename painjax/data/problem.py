"""The shape of a task's windows."""

from dataclasses import dataclass, field
from typing import Self

from painjax.data.first_sensors import first_sensor_of
from painjax.data.splits import has_a_class_a_subject
from painjax.data.windows import Windows

DERIVED = ":"  # Joins a derived channel's name to its source's, as in "eda:diff".


@dataclass(frozen=True)
class Problem:
    """Windows without their contents: all that presets and stages may know of the data."""

    dataset: str
    fs: float
    length: int
    channels: tuple[str, ...]
    classes: tuple[str, ...] | None
    start: float | None = None
    # A sensor a channel. Stored, so that a run's model stays the same when painjax learns more names.
    sensors: tuple[str | None, ...] | None = None
    # Whether the study compares people, not states: most subjects have one class or one value alone.
    one_label_each: bool = field(default=False, compare=False)

    @classmethod
    def of(cls, windows: Windows) -> Self:
        dataset = windows.name.partition("/")[0]  # Without its variant, as in "biovid/raw".
        sensors = tuple(map(windows._sensor_of, windows.channels))
        shape = windows.fs, windows.length, windows.channels, windows.classes, windows.start
        return cls(dataset, *shape, sensors, has_a_class_a_subject(windows.subject, windows.y))

    def sensor_of(self, channel: str) -> str | None:
        """`eda`, `ecg`, `emg`, `bvp` or `resp`; None for any other channel."""
        return first_sensor_of(channel) if self.sensors is None else self.sensors[self.channels.index(channel)]

    @property
    def regression(self) -> bool:
        return self.classes is None

    @property
    def outputs(self) -> int:
        return 1 if self.classes is None else len(self.classes)

    @property
    def signals(self) -> dict[str, tuple[int, ...]]:
        """Each recorded channel with its columns: its own and those derived from it."""
        columns: dict[str, tuple[int, ...]] = {}
        origin: dict[str, str] = {}
        for column, name in enumerate(self.channels):
            signal = origin[name] = origin.get(name.rpartition(DERIVED)[0], name)
            columns[signal] = (*columns.get(signal, ()), column)
        return columns
