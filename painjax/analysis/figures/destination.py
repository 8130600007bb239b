"""A figure's file replaces only a figure that painjax drew."""

from pathlib import Path

from painjax.analysis.figures.style import MAKER
from painjax.errors import PainjaxError

# The metadata that `figures.rendered` writes, in PNG, PDF and SVG.
_MARKS = (f"tEXtSoftware\0{MAKER}", f"/Creator ({MAKER})", f"<dc:title>{MAKER}</dc:title>")
_EDITED = (b"xmlns:inkscape", b"Adobe Illustrator")  # These editors keep that metadata.


def check_figure_target(path: Path, option: str) -> None:
    if not path.exists():
        return
    data = b"" if path.is_dir() else path.read_bytes()
    if not any(mark.encode() in data for mark in _MARKS) or any(mark in data for mark in _EDITED):
        raise PainjaxError(f"{path} exists, and is not a figure as painjax drew it. Move it, or give another {option}.")
