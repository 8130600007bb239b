"""The EEG rhythms of Buitrago-Osorio et al. (2025)."""

from painjax.errors import PainjaxError

# The EEG rhythms of Buitrago-Osorio et al. (2025).
Band = tuple[float, float]

BANDS: dict[str, Band] = {"theta": (4, 8), "alpha": (8, 13), "beta": (13, 30), "gamma": (30, 60)}
FULL_BAND: Band = (4, 60)
ORDER = 5  # Of the Butterworth filters that separate them.


def bands_at(fs: float) -> dict[str, Band]:
    """The bands that begin below Nyquist."""
    present = {name: band for name, band in BANDS.items() if band[0] < fs / 2}
    if not present:
        raise PainjaxError(
            f"EEG rhythms begin at {FULL_BAND[0]:g} Hz, which signals sampled at {fs:g} Hz cannot hold. "
            "Check --fs, or use a method for slow signals, such as fcn."
        )
    return present
