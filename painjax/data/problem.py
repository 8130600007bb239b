"""The shape of a task's windows."""

from dataclasses import dataclass
from typing import Self

from painjax.data.first_sensors import first_sensor_of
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

    @classmethod
    def of(cls, windows: Windows) -> Self:
        dataset = windows.name.partition("/")[0]  # Without its variant, as in "biovid/raw".
        sensors = tuple(map(windows._sensor_of, windows.channels))
        return cls(dataset, windows.fs, windows.length, windows.channels, windows.classes, windows.start, sensors)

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
        for column, name in enumerate(self.channels):
            source = name.rpartition(DERIVED)[0]
            signal = source if source in columns else name
            columns[signal] = (*columns.get(signal, ()), column)
        return columns
