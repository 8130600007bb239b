"""The methods, a file each."""

from importlib import import_module
from importlib.metadata import EntryPoint, entry_points
from typing import TYPE_CHECKING, NamedTuple

from painjax.errors import choose

if TYPE_CHECKING:
    from painjax.methods.common.method import Method


class Entry(NamedTuple):
    summary: str
    module: str  # Holds METHOD; imported on use, so that listing methods does not load JAX.
    reference: str | None = None  # None for a method of our own.


_FARMANI = "Farmani et al. (2025), Scientific Reports, doi:10.1038/s41598-025-14238-y"
_GKIKAS = (
    "Gkikas, Kyprakis and Tsiknakis (2025), Efficient Pain Recognition via Respiration Signals: "
    "A Single Cross-Attention Transformer Multi-Window Fusion Pipeline"
)
_DEMPSTER = (
    "Dempster, Schmidt and Webb (2021), MiniRocket: A Very Fast (Almost) Deterministic Transform for Time Series "
    "Classification, arXiv:2012.08791"
)
_THIAM = "Thiam et al. (2021), Frontiers in Physiology 12:720464"
_BUITRAGO = "Buitrago-Osorio et al. (2025), preprint, doi:10.20944/preprints202503.1899.v1"
_GOUVERNEUR = (
    "Gouverneur et al. (2024), An Experimental and Clinical Physiological Signal Dataset for Automated Pain "
    "Recognition, Scientific Data"
)


METHODS = {
    "auto": Entry("A stacking ensemble of ridge regressions, for any sensor; try it first", "auto"),
    "rocket": Entry("Random convolution kernels and a ridge head (Dempster 2021)", "rocket", _DEMPSTER),
    "onset-net": Entry("Our compact model for stimulus-locked windows", "onset_net"),
    "fcn": Entry("Fully convolutional network (Farmani 2025)", "fcn", _FARMANI),
    "alstm": Entry("Attention LSTM (Farmani 2025)", "alstm", _FARMANI),
    "fat": Entry("FCN and attention LSTM fused by a transformer (Farmani 2025)", "fat", _FARMANI),
    "crossmod": Entry("Two signals' fat models fused by cross-attention (Farmani 2025)", "crossmod", _FARMANI),
    "resp-encoder": Entry("Latent cross-attention with multi-window fusion (Gkikas 2025)", "resp_encoder", _GKIKAS),
    "ddcae": Entry("Gated denoising convolutional auto-encoders (Thiam 2021)", "ddcae", _THIAM),
    "ddcvae": Entry("Their variational form, with self-training (Thiam 2021)", "ddcvae", _THIAM),
    "kcs-fcnet": Entry("Kernel cross-spectral connectivity network for EEG (Buitrago 2025)", "kcs_fcnet", _BUITRAGO),
    "eegnet": Entry(
        "Compact convolutional network for EEG (Lawhern 2018)",
        "eegnet",
        f"Lawhern et al. (2018), as used by {_BUITRAGO}",
    ),
    "fbcsp": Entry("Filter-bank common spatial patterns and LDA for EEG", "fbcsp", _BUITRAGO),
    "power-svm": Entry("Band power and a support vector machine for EEG", "power_svm", _BUITRAGO),
    "forest": Entry("Hand-crafted features and a random forest (Gouverneur 2024)", "forest", _GOUVERNEUR),
}


def added_methods() -> dict[str, EntryPoint]:
    """Those that other installed packages declare. None replaces one of painjax's."""
    return {entry.name: entry for entry in entry_points(group="painjax.methods") if entry.name not in METHODS}


def get_method(name: str) -> "Method":
    return import_module(f"{__name__}.{METHODS[choose('method', name, METHODS)].module}").METHOD
