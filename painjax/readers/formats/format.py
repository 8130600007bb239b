"""What painjax must know of a format of recordings. Each module here ends with one, as `FORMAT`."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from painjax.data.recording import Recording

Kinds = Mapping[Path, str]  # Files with the names of their formats.


class Format(NamedTuple):
    title: str
    read: Callable[..., Recording]  # From a path, and with `takes_fs` the user's rate too.
    takes_fs: bool = False

    # How a file is told to be of it.
    suffixes: str = ""
    start: bytes | None = None  # A pattern for the first bytes.
    text: str | None = None  # A pattern for somewhere in the first lines.
    is_other: Callable[[Path], bool] = lambda path: False  # Whether a file only shares its suffix, or is no recording.

    # How its files lie.
    companions: str = ""  # Suffixes of files that a header of the same name describes.
    reads_beside: bool = False  # Whether its reader also takes the other files of the recording's name.
    copy_rank: int = 0  # Of two recordings of one name, the one with the higher rank is taken for an export.
    side_folders: Callable[[Sequence[Path]], set[Path]] = lambda files: set()  # Those that hold no raw recordings.
    parts_among: Callable[[Kinds], set[Path]] = lambda kinds: set()  # Files that its reader finds from another.
    # Of a file and its kind: what the names of one recording's files share, or None if it is not this format's.
    recording_of: Callable[[Path, str], str | None] = lambda path, kind: None
    from_one_file: bool = False  # Whether its reader, given one of those, finds the others.
    files_of: Callable[[Path], Sequence[Path]] | None = None  # Those of the recording that this one belongs to.


def starts_otherwise(path: Path, *signatures: bytes) -> bool:
    """Zeros are damage, which the reader reports."""
    with path.open("rb") as file:
        head = file.read(8).lstrip(b"\0 ")
    return bool(head) and not head.startswith(signatures)
