"""What every TFDS builder shares: ArrayRecord storage, no network, and the way back to Windows."""

import contextlib
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import tensorflow_datasets as tfds
from filelock import FileLock
from tensorflow_datasets.core.utils import gcs_utils

from painjax.data.windows import Windows
from painjax.errors import PainjaxError

FORMAT = 1
SPLIT = "windows"

# TFDS otherwise asks Google's servers about every dataset, local ones too.
gcs_utils._is_gcs_disabled = True


@dataclass(frozen=True)
class Layout:
    """What all windows of a dataset have in common."""

    fs: float
    length: int
    channels: tuple[str, ...]
    classes: tuple[str, ...]
    meta: dict[str, Any] = field(default_factory=dict)  # Column name to NumPy type.
    start: float | None = None
    simulated: bool = False


class WindowsBuilder(tfds.core.GeneratorBasedBuilder, skip_registration=True):  # type: ignore[call-arg]
    """A subclass gives `layout` and `recordings`."""

    layout: Layout

    def __init__(self, **options: Any) -> None:
        super().__init__(**{"file_format": "array_record", **options})

    def recordings(self) -> Iterator[Windows]:
        """The windows, one subject at a time."""
        raise NotImplementedError

    def _info(self) -> tfds.core.DatasetInfo:
        layout = self.layout
        shape = (layout.length, len(layout.channels))
        features = {
            "signal": tfds.features.Tensor(shape=shape, dtype=np.float32, encoding="bytes"),
            "label": tfds.features.ClassLabel(names=layout.classes),
            "subject": np.str_,
            **layout.meta,
        }
        metadata = tfds.core.MetadataDict(
            format=FORMAT,
            fs=layout.fs,
            channels=layout.channels,
            start=layout.start,
            simulated=layout.simulated,
        )
        return tfds.core.DatasetInfo(
            builder=self,
            description=self.__doc__,
            features=tfds.features.FeaturesDict(features),
            supervised_keys=("signal", "label"),
            metadata=metadata,
            disable_shuffling=True,
        )

    def _split_generators(self, dl_manager: Any) -> dict[str, Any]:
        return {SPLIT: self._generate_examples()}

    def _generate_examples(self) -> Iterator[tuple[int, dict[str, Any]]]:
        examples = (
            {"signal": part.X[row], "label": part.y[row], "subject": str(part.subject[row])}
            | {key: values[row].item() for key, values in part.meta.items()}
            for part in self.recordings()
            for row in range(len(part))
        )
        yield from enumerate(examples)

    def load(self) -> Windows:
        """All windows, prepared first if need be."""
        folder = Path(self.data_dir)
        folder.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(folder.parent / ".lock"), contextlib.redirect_stdout(sys.stderr):
            if not self.is_prepared():
                self.download_and_prepare(download_config=tfds.download.DownloadConfig(try_download_gcs=False))
        return read_prepared(folder, self.name)


def read_prepared(folder: Path, name: str) -> Windows:
    builder = tfds.builder_from_directory(folder)
    metadata = builder.info.metadata
    if metadata["format"] > FORMAT:
        raise PainjaxError(f"{folder} was prepared by a newer painjax (format {metadata['format']}). Upgrade.")
    source = builder.as_data_source(split=SPLIT)
    X = np.empty((len(source), *builder.info.features["signal"].shape), dtype=np.float32)
    columns: dict[str, list[Any]] = {key: [] for key in builder.info.features if key != "signal"}
    for row, example in enumerate(source):
        X[row] = example["signal"]
        for key, values in columns.items():
            values.append(example[key])
    return Windows(
        X,
        columns.pop("label"),
        columns.pop("subject"),
        metadata["fs"],
        metadata["channels"],
        builder.info.features["label"].names,
        meta=columns,
        start=metadata["start"],
        name=name,
        simulated=metadata["simulated"],
    )
