"""The datasets, a TFDS builder each."""

from importlib import import_module
from typing import NamedTuple

from painjax.data.windows import Windows


class Dataset(NamedTuple):
    summary: str
    builder: str  # "module:class", imported on use because TFDS is slow to import.


DATASETS = {
    "simulated": Dataset("Simulated cohort: EDA, ECG, EMG, BVP and breathing at five levels", "simulated:Simulated"),
    "simulated-eeg": Dataset("Simulated 62-channel EEG with a planted pain response", "simulated_eeg:SimulatedEeg"),
}


def load_dataset(name: str) -> Windows:
    module, _, builder = DATASETS[name].builder.partition(":")
    return getattr(import_module(f"{__name__}.{module}"), builder)().load()
