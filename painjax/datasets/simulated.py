"""The `simulated` dataset."""

from collections.abc import Iterator

import numpy as np
import tensorflow_datasets as tfds

from painjax.data.windows import Windows
from painjax.datasets.common.builder import Layout, WindowsBuilder
from painjax.datasets.simulation import physiology

SUBJECTS = 20
TRIALS_A_LEVEL = 16


class Simulated(WindowsBuilder):
    """A seeded, simulated cohort: five signals for 10 s from the onset of one of five pain levels."""

    VERSION = tfds.core.Version("1.0.0")
    layout = Layout(
        fs=physiology.FS,
        length=physiology.LENGTH,
        channels=physiology.CHANNELS,
        classes=physiology.LEVELS,
        meta={"sex": np.str_, "age": np.int64, "responder": np.bool_, "rating": np.float32, "split": np.str_},
        start=0.0,
        simulated=True,
    )

    def recordings(self) -> Iterator[Windows]:
        return (physiology.simulate_subject(number, TRIALS_A_LEVEL) for number in range(1, SUBJECTS + 1))
