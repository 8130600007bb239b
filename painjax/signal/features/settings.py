"""What a user may change about the features."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from painjax.data.sensors import sensor_of
from painjax.errors import PainjaxError, choose
from painjax.settings import Positive

SENSORS = ("eda", "ecg", "bvp", "emg", "resp", "other")


@dataclass(frozen=True, kw_only=True)
class FeatureSettings:
    # For channels whose name does not tell their sensor, as in "A1=eda".
    sensors: tuple[str, ...] = ()
    # The smallest rise that counts as a skin response, in the channel's unit. The default suits microsiemens.
    min_response: Positive = 0.04

    def sensors_of(self, channels: Sequence[str], told: Callable[[str], str | None] = sensor_of) -> list[str]:
        sensors = {channel: told(channel) or "other" for channel in channels}
        for entry in self.sensors:
            channel, equals, sensor = entry.rpartition("=")
            if not equals:
                raise PainjaxError(f"Cannot read {entry!r} in the setting sensors. Write it as CHANNEL=eda.")
            sensors[choose("channel", channel, channels)] = choose("sensor", sensor, SENSORS)
        return list(sensors.values())
