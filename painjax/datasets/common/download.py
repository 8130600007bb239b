"""Builders of datasets that the user has downloaded: finding the files, reading them, and noticing changes."""

import shlex
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import tensorflow_datasets as tfds
from jaxtyping import Float

from painjax.console import progress_bar, warn
from painjax.data.labels import natural_order
from painjax.data.windows import Windows
from painjax.datasets.common.builder import Layout, WindowsBuilder
from painjax.datasets.common.stored import is_whole, read_metadata, read_prepared
from painjax.errors import PainjaxError, listing
from painjax.readers.folders import files_under, in_threads
from painjax.readers.study.participants import find_participants

Found = dict[str, list[Path]]  # Every file that a subject's windows depend on.


@dataclass(eq=False, kw_only=True)
class Variant(tfds.core.BuilderConfig):
    layout: Layout
    published: dict[str, int] = field(default_factory=dict)  # Counts of subjects, windows and classes.


@dataclass(frozen=True)
class Options:
    participants: str | None = None
    fs: float | None = None
    allow_pickle: bool = False


Samples = Float[np.ndarray, "time channel"]


class Cut(NamedTuple):
    signal: Samples
    label: int
    meta: dict[str, Any]


class DownloadBuilder(WindowsBuilder, skip_registration=True):  # type: ignore[call-arg]
    """A subclass gives `BUILDER_CONFIGS`, `EXPECTS`, `find` and `read`."""

    VERSION = tfds.core.Version("1.0.0")
    MANUAL_DOWNLOAD_INSTRUCTIONS = "Unpack your download in manual_dir, or run: painjax prepare NAME --from DIR"
    EXPECTS: str  # What the files look like, for when none is found.
    OPTIONS: tuple[str, ...] = ()  # The fields of `Options` that it uses.

    options = Options()
    progress = True

    def find(self, files: list[Path]) -> Found:
        """This variant's files among all those in the download; empty if it has none."""
        raise NotImplementedError

    def read(self, subject: str, files: list[Path], notes: list[str]) -> list[Cut]:
        """One subject's windows. What is left out or looks wrong goes in `notes`. Runs in a thread."""
        raise NotImplementedError

    @property
    def layout(self) -> Layout:  # type: ignore[override]
        return self.builder_config.layout

    @property
    def variant(self) -> str:
        return self.builder_config.name

    def locate(self, files: list[Path]) -> Found:
        found = self.find(files)
        extra = [Path(self.options.participants)] if self.options.participants else []
        return {subject: found[subject] + extra for subject in natural_order(found)}

    def participants(self, files: list[Path]) -> Path | None:
        """The table that was given, or else the one among a subject's files."""
        given = self.options.participants
        return Path(given) if given else next(iter(find_participants(files)), None)

    def not_found(self, source: Path, files: list[Path]) -> PainjaxError:
        archives = [path.name for path in files if path.suffix.lower() in (".zip", ".7z", ".gz", ".tar")]
        remedy = f"Unpack {listing(archives, most=3)} first." if archives else "Give the unpacked download's folder."
        return PainjaxError(f"{source} holds no files of {self.title}, which look like {self.EXPECTS}. {remedy}")

    def is_current(self, source: Path, found: Found) -> bool:
        """Whether what is prepared came from these very files, with these options."""
        folder = Path(self.data_dir)
        return is_whole(folder) and read_metadata(folder).get("source") == self._describe(source, found)

    def load(self) -> Windows:
        if not self.is_prepared():
            raise PainjaxError(f"{self.title} is not prepared yet. Run: painjax prepare {self.title} --from DIR")
        folder = Path(self.data_dir)
        self._warn_of_changes(read_metadata(folder)["source"])
        return read_prepared(folder, self.title)

    def _warn_of_changes(self, recorded: dict[str, Any]) -> None:
        source, before = Path(recorded["folder"]), recorded["files"]
        self.options = Options(**recorded["options"])
        try:
            now = self._describe(source, self.locate(files_under(source)))["files"] if source.is_dir() else {}
        except (PainjaxError, OSError) as error:
            warn(f"The source of {self.title} has changed since it was prepared: {error}")
            return
        # A download that has been deleted, to save space, is no reason to doubt what was made from it.
        if now and (changed := sorted(name for name in before | now if before.get(name) != now.get(name))):
            warn(
                f"Since {self.title} was prepared, files in {source} have been changed, added or removed: "
                f"{listing(changed, most=3)}. Using the windows prepared before; to renew them, run: "
                f"painjax prepare {shlex.quote(self.title)}"
            )

    def _describe(self, source: Path, found: Found) -> dict[str, Any]:
        stats = {str(path): path.stat() for path in {path for files in found.values() for path in files}}
        files = {name.removeprefix(f"{source}/"): [stat.st_size, stat.st_mtime_ns] for name, stat in stats.items()}
        return {"folder": str(source), "options": vars(self.options), "files": dict(sorted(files.items()))}

    def _copy_in(self, data_dir: Path) -> Self:
        staged = super()._copy_in(data_dir)
        staged.options, staged.progress = self.options, self.progress
        return staged

    def _split_generators(self, dl_manager: Any) -> dict[str, Any]:
        self._source = Path(dl_manager.manual_dir).resolve()
        return super()._split_generators(dl_manager)

    def recordings(self) -> Iterator[Windows]:
        files = files_under(self._source)
        if not (found := self.locate(files)):
            raise self.not_found(self._source, files)
        notes: list[str] = []
        self.info.metadata.update(source=self._describe(self._source, found), notes=notes)
        usable = 0
        with progress_bar(f"Preparing {self.title}", len(found), self.progress) as advance:
            for windows, own_notes in in_threads(lambda subject: self._read_subject(subject, found[subject]), found):
                notes += [note.replace(f"{self._source}/", "") for note in own_notes]
                if windows is not None:
                    usable += 1
                    yield windows
                advance(1)
        if not usable:
            raise PainjaxError(f"{self._source} gave no usable window. {' '.join(notes[:3])} Check the download.")

    def _read_subject(self, subject: str, files: list[Path]) -> tuple[Windows | None, list[str]]:
        notes: list[str] = []
        if not (cuts := self.read(subject, files, notes)):
            return None, [*notes, f"Subject {subject} has no usable window."]
        layout = self.layout
        X, y = np.stack([cut.signal for cut in cuts]), [cut.label for cut in cuts]
        meta = {key: [cut.meta[key] for cut in cuts] for key in layout.meta}
        if gaps := np.count_nonzero(~np.isfinite(X)):
            notes.append(f"Subject {subject} has {gaps} missing or infinite samples. They are kept; see --missing.")
        return Windows(X, y, [subject] * len(X), layout.fs, layout.channels, layout.classes, meta=meta), notes
