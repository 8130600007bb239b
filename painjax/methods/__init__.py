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
    ours: bool = False  # Then its `paper` preset is called its full size.


METHODS = {
    "auto": Entry("A stacking ensemble of ridge regressions, for any sensor; try it first", "auto", ours=True),
    "rocket": Entry("Random convolution kernels and a ridge head (Dempster 2021)", "rocket"),
    "onset-net": Entry("Our compact model for stimulus-locked windows", "onset_net", ours=True),
    "fcn": Entry("Fully convolutional network (Farmani 2025)", "fcn"),
    "alstm": Entry("Attention LSTM (Farmani 2025)", "alstm"),
    "fat": Entry("FCN and attention LSTM fused by a transformer (Farmani 2025)", "fat"),
    "crossmod": Entry("Two signals' fat models fused by cross-attention (Farmani 2025)", "crossmod"),
    "resp-encoder": Entry("Latent cross-attention with multi-window fusion (Gkikas 2025)", "resp_encoder"),
    "ddcae": Entry("Gated denoising convolutional auto-encoders (Thiam 2021)", "ddcae"),
    "ddcvae": Entry("Their variational form, with self-training (Thiam 2021)", "ddcvae"),
    "kcs-fcnet": Entry("Kernel cross-spectral connectivity network for EEG (Buitrago 2025)", "kcs_fcnet"),
    "eegnet": Entry("Compact convolutional network for EEG (Lawhern 2018)", "eegnet"),
    "fbcsp": Entry("Filter-bank common spatial patterns and LDA for EEG", "fbcsp"),
    "power-svm": Entry("Band power and a support vector machine for EEG", "power_svm"),
    "forest": Entry("Hand-crafted features and a random forest (Gouverneur 2024)", "forest"),
}


def added_methods() -> dict[str, EntryPoint]:
    """Those that other installed packages declare. None replaces one of painjax's."""
    return {entry.name: entry for entry in entry_points(group="painjax.methods") if entry.name not in METHODS}


def get_method(name: str) -> "Method":
    return import_module(f"{__name__}.{METHODS[choose('method', name, METHODS)].module}").METHOD
