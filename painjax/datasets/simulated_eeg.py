"""The `simulated-eeg` dataset."""

from collections.abc import Iterator

import numpy as np
import tensorflow_datasets as tfds

from painjax.data.sensors import SCALP_CHANNELS
from painjax.data.windows import Windows
from painjax.datasets.common.builder import Layout, WindowsBuilder
from painjax.datasets.simulation import brain_rhythms

SUBJECTS = 10
TRIALS_A_CLASS = 20


class SimulatedEeg(WindowsBuilder):
    """Seeded, simulated 62-channel EEG: 2 s of rest or pain, which differ in known channels and connections."""

    VERSION = tfds.core.Version("1.0.0")
    layout = Layout(
        fs=brain_rhythms.FS,
        length=brain_rhythms.LENGTH,
        channels=SCALP_CHANNELS,
        classes=brain_rhythms.CLASSES,
        meta={"sex": np.str_, "age": np.int64, "responder": np.bool_},
        simulated=True,
    )

    def recordings(self) -> Iterator[Windows]:
        return (brain_rhythms.simulate_subject(number, TRIALS_A_CLASS) for number in range(1, SUBJECTS + 1))
