"""One look for every figure. Figures are made without pyplot, so nothing needs a display or global state."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from painjax.files import check_replaceable, replacing

# Okabe and Ito's palette, which stays distinct with colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MAKER = "painjax"
# The metadata that `rendered` writes, in PNG, PDF and SVG.
_MARKS = (f"tEXtSoftware\0{MAKER}", f"/Creator ({MAKER})", f"<dc:title>{MAKER}</dc:title>")
_EDITED = (b"xmlns:inkscape", b"Adobe Illustrator")  # These editors keep that metadata.
_STYLE: Any = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "font.size": 9,
    "legend.frameon": False,
    "pdf.fonttype": 42,
    "svg.hashsalt": "painjax",
    "text.parse_math": False,  # A "$" in a user's name is a dollar sign.
    "axes.formatter.use_mathtext": False,
}


class StyledFigure(Figure):
    """Ticks are made and fonts embedded only on saving, so that needs the style too."""

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        with mpl.rc_context(_STYLE):
            super().savefig(*args, **kwargs)

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        """Jupyter shows a plain figure only after pyplot has been used."""
        return rendered(self, "png"), {"width": round(100 * self.get_figwidth())}


@contextmanager
def styled(width: float, height: float) -> Iterator[Figure]:
    with mpl.rc_context(_STYLE):
        yield StyledFigure(figsize=(width, height), layout="constrained")


def rendered(figure: Figure, kind: str) -> bytes:
    """As "png", "svg" or "pdf". Without a date, the same figure gives the same bytes."""
    metadata = {"png": {"Software": MAKER}, "svg": {"Creator": MAKER, "Date": None}}
    stream = io.BytesIO()
    figure.savefig(stream, format=kind, dpi=200, metadata=metadata.get(kind, {"Creator": MAKER, "CreationDate": None}))
    return stream.getvalue()


@contextmanager
def figure_file(path: Path, width: float = 6.5, height: float = 3.5) -> Iterator[Figure]:
    """A figure to draw on, saved to `path` when the block ends. Sizes are in inches."""
    with styled(width, height) as figure:
        yield figure
        with replacing(path) as partial:
            partial.write_bytes(rendered(figure, path.suffix[1:].lower()))


def check_figure_target(path: Path, option: str) -> None:
    """A figure's file replaces only a figure that painjax drew, and that no one has edited."""

    def is_ours(path: Path) -> bool:
        data = path.read_bytes()
        return any(mark.encode() in data for mark in _MARKS) and not any(mark in data for mark in _EDITED)

    check_replaceable(path, is_ours, "a figure as painjax drew it", option)
