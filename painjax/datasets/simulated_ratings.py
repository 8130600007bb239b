"""The `simulated-ratings` dataset."""

from collections.abc import Iterator

import numpy as np
import tensorflow_datasets as tfds

from painjax.data.windows import Windows
from painjax.datasets.common.builder import Layout, WindowsBuilder
from painjax.datasets.simulation import physiology

SUBJECTS = 30
TRIALS_A_LEVEL = 5
_CHANNELS = ("eda", "ecg")
_SEED = 1
_SECONDS_APART = 30.0


class SimulatedRatings(WindowsBuilder):
    """A seeded, simulated cohort who rate five levels of heat, each on a scale of their own."""

    VERSION = tfds.core.Version("1.0.0")
    layout = Layout(
        fs=physiology.FS,
        length=physiology.LENGTH,
        channels=_CHANNELS,
        classes=physiology.LEVELS,
        meta={"sex": np.str_, "age": np.int64, "responder": np.bool_, "rating": np.float32, "onset": np.float32},
        start=0.0,
        simulated=True,
    )

    def recordings(self) -> Iterator[Windows]:
        for number in range(1, SUBJECTS + 1):
            windows = physiology.simulate_subject(number, TRIALS_A_LEVEL, _SEED).pick(_CHANNELS)
            rng, felt = np.random.default_rng([_SEED, number, 1]), windows.meta["rating"]
            rating = rng.uniform(5, 60) + rng.uniform(0.3, 0.7) * felt + rng.normal(0, 6, len(felt))
            meta = {name: windows.meta[name] for name in ("sex", "age", "responder")}
            meta |= {"rating": np.clip(rating, 0, 100).round(1), "onset": _SECONDS_APART * np.arange(len(felt))}
            yield windows.replace(meta=meta)
