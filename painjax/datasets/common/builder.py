"""What every TFDS builder shares: ArrayRecord storage, no network, and a swap that leaves nothing half-written."""

import os
import shutil
from collections import Counter
from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np
import tensorflow_datasets as tfds
from tensorflow_datasets.core.utils import gcs_utils

from painjax.console import library_logs_dropped, say
from painjax.data.targets import UNLABELLED
from painjax.data.windows import Windows
from painjax.datasets.common import stored
from painjax.datasets.common.stored import FORMAT, SPLIT, is_ours, read_prepared
from painjax.errors import PainjaxError
from painjax.files import scratch_for, writing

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


def _open_shard(path: Path) -> tuple[Path, Any]:
    try:
        from array_record.python.array_record_module import ArrayRecordWriter
    except ImportError:
        plain = path.with_name(path.name + stored.SUFFIX)
        return plain, stored.PlainWriter(plain)
    # Samples hardly compress, and trying takes longer than everything else here.
    return path, ArrayRecordWriter(str(path), "group_size:1,uncompressed")


class WindowsBuilder(tfds.core.GeneratorBasedBuilder, skip_registration=True):  # type: ignore[call-arg]
    """A subclass gives `layout` and `recordings`."""

    layout: Layout

    @library_logs_dropped()
    def __init__(self, **options: Any) -> None:
        # TFDS reads this variable only when it is imported.
        defaults = {"file_format": "array_record", "data_dir": os.environ.get("TFDS_DATA_DIR") or None}
        try:
            super().__init__(**defaults | options)
        except Exception as error:
            if not hasattr(self, "_data_dir"):
                raise
            raise PainjaxError(
                f"{self.data_dir} is damaged, or not painjax's ({error}). Move or delete it, and prepare again."
            ) from None

    def recordings(self) -> Iterator[Windows]:
        """The windows, one subject at a time."""
        raise NotImplementedError

    @property
    def title(self) -> str:
        """The name that users type. A dataset's first variant goes by the plain name."""
        name, config = self.name.replace("_", "-"), self.builder_config
        return name if config is None or config is self.BUILDER_CONFIGS[0] else f"{name}/{config.name}"

    def is_prepared(self) -> bool:
        """As TFDS's, which logs a warning whenever the answer is no."""
        return Path(self.data_dir, "dataset_info.json").exists()

    def load(self) -> Windows:
        """All windows, generated first if need be."""
        if not self.is_prepared():
            with self.lock():
                if not self.is_prepared():
                    say(f"Generating {self.title}, once, in {self.data_dir}")
                    self.rebuild()
        return read_prepared(Path(self.data_dir), self.title)

    def lock(self) -> AbstractContextManager[None]:
        return writing(Path(self.data_dir).parent, wait=True)

    @library_logs_dropped()
    def rebuild(self, source: Path | None = None) -> None:
        """Build aside and swap in, so that a failure leaves what was there. Hold `lock` meanwhile."""
        folder = Path(self.data_dir)
        if folder.exists() and any(folder.iterdir()) and not is_ours(folder):
            raise PainjaxError(f"{folder} holds files that painjax did not write. Move it, or set TFDS_DATA_DIR.")
        with scratch_for(folder) as staging:
            staged = self._copy_in(staging)
            config = tfds.download.DownloadConfig(manual_dir=source, try_download_gcs=False)
            staged.download_and_prepare(download_config=config)
            if folder.exists():
                folder.rename(staging / "replaced")
            Path(staged.data_dir).rename(folder)
            if (default_config := staging / self.name / ".config").exists():
                shutil.copytree(default_config, folder.parents[1] / ".config", dirs_exist_ok=True)

    def _copy_in(self, data_dir: Path) -> Self:
        return type(self)(data_dir=data_dir, config=self.builder_config)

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

    def _download_and_prepare(self, dl_manager: Any, download_config: Any = None) -> None:
        """Write each example as it comes. TFDS's own writer holds them all in memory first, to sort them."""
        template = self._get_filename_template(SPLIT)
        shard, writer = _open_shard(Path(template.sharded_filepath(shard_index=0, num_shards=1)))
        subjects, labels = set(), Counter[int]()
        try:
            for _, example in self._split_generators(dl_manager)[SPLIT]:
                writer.write(self.info.features.serialize_example(example))
                subjects.add(example["subject"])
                labels[int(example["label"])] += 1
        finally:
            writer.close()
        counts = {"subjects": len(subjects), "windows": labels.total()}
        counts |= {name: labels[index] for index, name in enumerate(self.layout.classes)}
        self.info.metadata["counts"] = counts | ({"unlabelled": labels[UNLABELLED]} if labels[UNLABELLED] else {})
        split = tfds.core.SplitInfo(SPLIT, [labels.total()], shard.stat().st_size, filename_template=template)
        self.info.set_splits(tfds.core.SplitDict([split]))

    def _log_download_bytes(self) -> None:
        """Silent, like the next: TFDS would announce on stdout a download that never happens."""

    def _log_download_done(self) -> None:
        pass
