"""How BIDS names files, and which sidecars apply to a recording."""

import re
from pathlib import Path

_DEEPEST = 4  # The dataset, the subject, the session and the kind of data.
_KINDS = "physio|eeg|ieeg|emg|meg"


def stem_of(path: Path) -> str:
    """A file's name without its suffix, nor `.gz`."""
    return Path(path.stem).stem if path.suffix.lower() == ".gz" else path.name if path.is_dir() else path.stem


def run_of(path: Path) -> str | None:
    """What the files of one run share: `sub-01_task-heat` for `sub-01_task-heat_recording-eda_physio.tsv.gz`."""
    match = re.fullmatch(rf"(.+)_({_KINDS})", stem_of(path), re.IGNORECASE)
    return match and re.sub(r"_recording-[^_]+", "", match[1])


def inherited(path: Path, ending: str) -> list[Path]:
    """The files such as `task-heat_events.tsv` that apply to this one, from the most general to its own."""
    own = set(stem_of(path).split("_")[:-1])
    found: list[Path] = []
    for folder in path.absolute().parents[:_DEEPEST]:
        sidecars = {other: other.name.split("_") for other in folder.glob(f"*{ending.partition('.')[0]}.*")}
        fitting = [other for other, parts in sidecars.items() if parts[-1].lower() == ending and set(parts[:-1]) <= own]
        found = sorted(fitting, key=lambda other: len(other.name)) + found
        if (folder / "dataset_description.json").exists() or not _is_inside_dataset(folder):
            break
    return found


def _is_inside_dataset(folder: Path) -> bool:
    return any(re.match("(sub|ses)-", name) for name in (folder.name, folder.parent.name))


def is_physio(path: Path) -> bool:
    """Without its JSON file, only a compressed table is taken for BIDS: a plain one may have a header of its own."""
    if not re.search(r"_physio\.tsv(\.gz)?$", path.name.lower()):
        return False
    return path.suffix.lower() == ".gz" or bool(inherited(path, "physio.json"))


def subject_in(path: Path) -> str | None:
    match = re.match(r"sub-[^_]+", stem_of(path))
    return match and match[0]
