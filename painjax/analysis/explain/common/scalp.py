"""Electrode positions from their names, and drawings of the head."""

import re
from collections.abc import Sequence

import numpy as np
from jaxtyping import Bool, Float
from matplotlib.axes import Axes
from matplotlib.image import AxesImage

from painjax.console import warn
from painjax.errors import PainjaxError, listing, require

# Seen from above with the nose up; the head's outline has radius 1. NaN for a channel that has no known place.
Places = Float[np.ndarray, "channel 2"]

_OLD_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
_FEWEST = 4


def scalp_places(channels: Sequence[str], figure: str) -> Places | None:
    """None, after a warning that names the `figure`, if too few channels can be placed."""
    try:
        montage = require("mne", "eeg").channels.make_standard_montage("spherical_1005")
    except PainjaxError as error:
        warn(f"No scalp map for {figure}. {error}")
        return None
    known = {name.casefold(): point for name, point in montage.get_positions()["ch_pos"].items()}
    places = np.full((len(channels), 2), np.nan)
    for row, channel in enumerate(channels):
        # EDF files say "EEG Fp1-REF".
        name = re.sub(r"^eeg[ _]*|-(ref|le|avg|[am][12])$|\.+$", "", channel.casefold())
        if (point := known.pop(_OLD_NAMES.get(name, name), None)) is not None:
            from_top, around = np.arccos(point[2] / np.linalg.norm(point)), np.arctan2(point[1], point[0])
            places[row] = from_top / (np.pi / 2) * np.array([np.cos(around), np.sin(around)])
    lost = [name for name, place in zip(channels, places, strict=True) if np.isnan(place[0])]
    enough = len(channels) - len(lost) >= _FEWEST
    if lost or not enough:
        effect = f"The scalp map for {figure} leaves channels out" if enough else f"No scalp map for {figure}"
        cause = f"{listing(lost)}: not 10-05 electrode names" if lost else f"it needs {_FEWEST} channels"
        warn(f"{effect} ({cause}). The tables hold every channel; names such as Fz or C3 place them.")
    return places if enough else None


def draw_scalp(
    axes: Axes,
    places: Places,
    values: Float[np.ndarray, " channel"],
    cmap: str,
    limits: tuple[float, float],
    marked: Bool[np.ndarray, " channel"] | None = None,
) -> AxesImage:
    """Values interpolated over the head, with a dot on the `marked` channels."""
    placed = ~np.isnan(places[:, 0])
    # MNE works in metres.
    image, _ = require("mne", "eeg").viz.plot_topomap(
        values[placed],
        0.1 * places[placed],
        axes=axes,
        sphere=0.1,
        vlim=limits,
        mask=None if marked is None else marked[placed],
        cmap=cmap,
        contours=0,
        res=128,
        show=False,
    )
    return image


def draw_head(axes: Axes) -> None:
    turn = np.linspace(0, 2 * np.pi, 200)
    axes.plot(np.cos(turn), np.sin(turn), color="grey", linewidth=0.8)
    axes.plot([-0.12, 0, 0.12], [0.993, 1.13, 0.993], color="grey", linewidth=0.8)
