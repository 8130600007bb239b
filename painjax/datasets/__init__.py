"""The datasets, a TFDS builder each. A name is `dataset` or `dataset/variant`."""

import re
from importlib import import_module
from importlib.metadata import EntryPoint, entry_points
from typing import TYPE_CHECKING, NamedTuple

from painjax.data.windows import Windows
from painjax.errors import PainjaxError, choose

if TYPE_CHECKING:
    from painjax.datasets.common.builder import WindowsBuilder


class Dataset(NamedTuple):
    summary: str
    builder: str  # "module:class", imported on use because TFDS is slow to import.


DATASETS = {
    "simulated": Dataset("Simulated cohort: EDA, ECG, EMG, BVP and breathing at five levels", "simulated:Simulated"),
    "simulated-ratings": Dataset("Simulated ratings on personal scales", "simulated_ratings:SimulatedRatings"),
    "simulated-eeg": Dataset("Simulated 62-channel EEG with a planted pain response", "simulated_eeg:SimulatedEeg"),
    "biovid": Dataset("BioVid Heat Pain, Parts A, B and C: EDA, ECG and EMG at five levels", "biovid:Biovid"),
    "ai4pain": Dataset("AI4Pain 2025: BVP, EDA, breathing and SpO2 at three levels", "ai4pain:Ai4pain"),
    "pmed": Dataset("PainMonit, heat: six signals at six levels, with CoVAS ratings", "pmed:Pmed"),
    "pmcd": Dataset("PainMonit, physiotherapy: seven signals at three levels", "pmcd:Pmcd"),
    "senseemotion": Dataset("SenseEmotion, from recordings and events tables", "senseemotion:Senseemotion"),
    "brain-mediators": Dataset("Brain Mediators of Pain: EEG, laser pain and rest", "brain_mediators:BrainMediators"),
    "openneuro-heat": Dataset("OpenNeuro ds004926, open: EDA and pupil around heat", "openneuro_heat:OpenneuroHeat"),
}


def added_datasets() -> dict[str, EntryPoint]:
    """Those that other installed packages declare, each a function that gives `Windows`."""
    return {entry.name: entry for entry in entry_points(group="painjax.datasets") if entry.name not in DATASETS}


def is_dataset(data: object) -> bool:
    match = re.fullmatch(r"([\w-]+)(/[\w-]+)?", data) if isinstance(data, str) else None
    return match is not None and (match[1] in DATASETS or data in added_datasets())


def builders(name: str) -> list["WindowsBuilder"]:
    """The variant that is named, or else all of the dataset's, in order of preference."""
    dataset, _, variant = name.partition("/")
    module, _, attribute = DATASETS[choose("dataset", dataset, DATASETS)].builder.partition(":")
    builder = getattr(import_module(f"{__name__}.{module}"), attribute)
    variants = [config.name for config in builder.BUILDER_CONFIGS]
    if variant and not variants:
        raise PainjaxError(f"{dataset} has no variants. Leave out /{variant}, or write ./{name} for a folder.")
    if variant:
        variants = [choose(f"variant of {dataset}", variant, variants)]
    return [builder(config=config) for config in variants or [None]]


def _meant(name: str) -> "WindowsBuilder":
    options = builders(name)
    return next((builder for builder in options if builder.is_prepared()), options[0])


def exact_name(name: str) -> str:
    """A name that will mean the same variant after others have been prepared."""
    return name if name in added_datasets() else _meant(name).title


def load_dataset(name: str) -> Windows:
    if name not in (added := added_datasets()):
        return _meant(name).load()
    windows = added[name].load()()
    if not isinstance(windows, Windows):
        raise PainjaxError(f"The dataset {name} ({added[name].value}) must give painjax.Windows. Correct or remove it.")
    return windows.replace(name=name)
