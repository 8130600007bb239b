"""Preparing a dataset that painjax knows by name."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from painjax.api.prepare.outcome import counts_of, refuse_options, summary_of
from painjax.console import say
from painjax.datasets import builders
from painjax.errors import PainjaxError
from painjax.readers.folders import files_under
from painjax.readers.windows_file import write_windows_file

if TYPE_CHECKING:
    from painjax.datasets.common.download import DownloadBuilder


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
