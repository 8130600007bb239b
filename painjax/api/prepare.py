"""`painjax.prepare`: a dataset that painjax knows by name, or a user's own recordings cut into a windows file."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from painjax.console import say
from painjax.data.windows import Windows
from painjax.datasets import DATASETS, builders
from painjax.errors import PainjaxError, choose, listing
from painjax.files import check_replaceable
from painjax.readers.folders import files_under
from painjax.readers.options import CuttingOptions, Pairs, pairs_in
from painjax.readers.study.contents import study_in, study_of
from painjax.readers.study.windows import write_study
from painjax.readers.windows_file import is_own_windows_file, write_windows_file
from painjax.settings import names_in

if TYPE_CHECKING:
    from painjax.datasets.common.download import DownloadBuilder

RECORDINGS = "recordings"
Place = str | PathLike[str] | None


def refuse_options(dataset: str, options: set[str]) -> None:
    if options:
        flags = listing(sorted(f"--{option.replace('_', '-')}" for option in options))
        raise PainjaxError(f"{dataset} does not take {flags}. Leave that out.")


def counts_of(windows: Windows) -> dict[str, int]:
    counts = {name: int(np.sum(windows.y == index)) for index, name in enumerate(windows.classes or ())}
    if unlabelled := int(np.sum(~windows.labelled)):
        counts["unlabelled"] = unlabelled
    return {"subjects": len(windows.subjects), "windows": len(windows)} | counts


def summary_of(data: str, path: Path, counts: dict[str, int]) -> dict[str, Any]:
    return {"data": data, "path": str(path), "counts": counts, "published": {}, "notes": [], "reused": False}


def prepare_dataset(
    dataset: str, folder: Path | None, target: Path | None, given: dict[str, Any], force: bool, progress: bool
) -> dict[str, Any]:
    from painjax.datasets.common.download import DownloadBuilder
    from painjax.datasets.common.stored import read_metadata

    variants = builders(dataset)
    builder = variants[0]
    if downloads := [variant for variant in variants if isinstance(variant, DownloadBuilder)]:
        refuse_options(dataset, given.keys() - set(downloads[0].OPTIONS))
        builder, reused = _from_download(downloads, folder, given, force, progress)
    else:
        refuse_options(dataset, set(given) | ({"from"} if folder else set()))
        with builder.lock():
            if not (reused := builder.is_prepared() and not force):
                if progress:
                    say(f"Generating {builder.title}")
                builder.rebuild()
    if target is not None:
        write_windows_file(target, builder.load())
    path = Path(builder.data_dir)
    metadata = read_metadata(path)
    published = builder.builder_config.published if downloads else {}
    summary = summary_of(builder.title, path, metadata.get("counts") or counts_of(builder.load()))
    return summary | {"published": dict(published), "notes": metadata.get("notes", []), "reused": reused}


def _from_download(
    variants: list["DownloadBuilder"], folder: Path | None, given: dict[str, Any], force: bool, progress: bool
) -> tuple["DownloadBuilder", bool]:
    """The first variant whose files the folder holds, prepared; and whether it was so already."""
    from painjax.datasets.common.download import Options
    from painjax.datasets.common.stored import read_metadata

    given = {key: str(value) if isinstance(value, Path) else value for key, value in given.items()}
    if folder is None:
        first = variants[0]
        variants = [variant for variant in variants if variant.is_prepared()][:1]
        if not variants:
            raise PainjaxError(f"{first.title} is made from your download of it. Give its folder with --from DIR.")
        before = read_metadata(Path(variants[0].data_dir))["source"]
        # Leave to run a pickle's code covers the files as they were, not as they may be now.
        folder, given = Path(before["folder"]), before["options"] | {"allow_pickle": False} | given
    files = files_under(folder)
    for builder in variants:
        builder.options, builder.progress = Options(**given), progress
        if found := builder.locate(files):
            with builder.lock():
                if not (reused := not force and builder.is_current(folder, found)):
                    builder.rebuild(folder)
            return builder, reused
    raise variants[0].not_found(folder, files)


def cut_recordings(
    source: Any, out: object, target: Path | None, given: dict[str, Any], progress: bool
) -> dict[str, Any]:
    """`source` is a path, or recordings as objects. `out` is `target` as the user wrote it."""
    if source is None or target is None:
        raise PainjaxError("Cutting recordings needs their folder and a file to write: --from DIR --out windows.npz")
    refuse_options("recordings", given.keys() & {"allow_pickle"})
    tables = {key: given.pop(key) for key in ("events", "participants") if key in given}
    if not isinstance(source, Path):
        refuse_options("A list of recordings", {*tables, *given.keys() & {"subject"}})
        study = study_of(source if isinstance(source, list | tuple) else [source], CuttingOptions(**given))
    else:
        study = study_in(source, CuttingOptions(**given), **tables)
    windows = write_study(study, target, progress)
    summary = summary_of(str(out), target, counts_of(windows))
    return summary | {"notes": study.notes} | study.account.summary(windows.subjects)


def prepare(
    dataset: str,
    source: Any = None,
    *,
    out: Place = None,
    participants: Place = None,
    fs: float | None = None,
    allow_pickle: bool = False,
    events: Place = None,
    length: float | None = None,
    offset: float | None = None,
    channels: str | Sequence[str] | None = None,
    resample: float | None = None,
    markers: Pairs | None = None,
    baseline: str | None = None,
    baseline_offset: float | None = None,
    blocks: bool = False,
    until: str | Sequence[str] | None = None,
    rename: Pairs | None = None,
    subject: str | None = None,
    step: float | None = None,
    timezone: str | None = None,
    force: bool = False,
    progress: bool = True,
) -> dict[str, Any]:
    """Turn a download into a dataset that `run` finds by name, or cut your own recordings into a windows file.

    Args:
        dataset: a name from `list_available()`, optionally with a variant ("biovid/raw"); or "recordings".
        source: the folder of the download or the recordings. By default the one it was last prepared from.
            For "recordings" it may be one file, or a list of what `read_recording` takes or gives, one a subject.
        out: a windows file (.npz) to write. Required for "recordings".
        participants: a table of subjects with their sex and age.
        fs: the sampling rate of tables that have no time column.
        allow_pickle: load the pre-cut pickles of brain-mediators, which can run code.
        events: for "recordings", the events table. By default those in the folder.
        length: for "recordings", a window's length in seconds. By default the events' own.
        offset: for "recordings", the seconds from an onset to its window's start. By default 0.
        channels: for "recordings", those to keep. By default all.
        resample: for "recordings", the rate in Hz to bring them to. By default the fastest channel's.
        markers: for "recordings", the class of each marker to cut at, as a dict or as "S 10=rest,S 11=pain".
        baseline: for "recordings", the class of a further window that ends where each event begins.
        baseline_offset: the seconds from an onset to that window's start, if it should lie elsewhere.
        blocks: for "recordings", cut consecutive windows from each event to its end or to the next marker.
        until: with `blocks`, the only markers that end a block, besides those that begin one.
        rename: for "recordings", new names for channels, as in "CH1=eda,CH2=trigger".
        subject: for "recordings", a regular expression that finds the subject in each recording's path.
        step: with `blocks`, the seconds from one window's start to the next. By default `length`.
        timezone: for "recordings", the zone of the times that name none, as "Europe/Berlin" or "+01:00".
        force: prepare again though nothing has changed, and replace an `out` that painjax wrote.
        progress: show a progress bar.

    Returns:
        `data` (what to give `run`), `path`, `counts`, the `published` counts, `notes` on what was left out
        or looks wrong, and whether it was `reused` as it stood. For "recordings", also `unused`, with `what`, `why`
        and `place` for each file, channel or marker that gave no window, and `lost_subjects` with the reasons.

    Examples:
        Cut two seconds from each event of a recording:

        >>> Path("study").mkdir()
        >>> time = np.arange(320) / 16
        >>> pd.DataFrame({"time": time, "eda": 5 + np.sin(time)}).to_csv("study/s1.csv", index=False)
        >>> events = {"subject": "s1", "onset": [2, 10], "label": ["rest", "pain"]}
        >>> pd.DataFrame(events).to_csv("study/events.csv", index=False)
        >>> painjax.prepare("recordings", "study", length=2, out="windows.npz")["counts"]
        {'subjects': 1, 'windows': 2, 'rest': 1, 'pain': 1}
    """
    name, slash, variant = dataset.partition("/")
    dataset = choose("dataset", name, [*DATASETS, RECORDINGS]) + slash + variant
    folder, target = _path(source if isinstance(source, str | PathLike) else None), _path(out)
    options = {
        "participants": _existing(participants),
        "fs": fs,
        "allow_pickle": allow_pickle or None,
        "events": _existing(events),
        "length": length,
        "offset": offset,
        "channels": names_in(channels) or None,
        "resample": resample,
        "markers": pairs_in("--markers", markers, bare=True) or None,
        "baseline": baseline,
        "baseline_offset": baseline_offset,
        "blocks": blocks or None,
        "until": names_in(until) or None,
        "rename": pairs_in("--rename", rename) or None,
        "subject": subject,
        "step": step,
        "timezone": timezone,
    }
    given: dict[str, Any] = {key: value for key, value in options.items() if value is not None}
    if target is not None:
        _check_target(target, force)
    if dataset != RECORDINGS:
        return prepare_dataset(dataset, folder, target, given, force, progress)
    return cut_recordings(folder or source, out, target, given, progress)


def _path(place: Place) -> Path | None:
    return None if place is None else Path(place).expanduser().resolve()


def _existing(place: Place) -> Path | None:
    if (path := _path(place)) is not None and not path.is_file():
        raise PainjaxError(f"{path} is not a file. Check the path.")
    return path


def _check_target(target: Path, force: bool) -> None:
    if target.suffix.lower() != ".npz":
        raise PainjaxError(f"{target} will be a windows file. End its name in .npz.")
    check_replaceable(target, is_own_windows_file, "from painjax, so even --force keeps it")
    if target.exists() and not force:
        raise PainjaxError(f"{target} exists. Choose another --out, or add --force to replace it.")
