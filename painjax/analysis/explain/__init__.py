"""Explanations. Each module has a frozen `Options` dataclass and `explain(evidence, options, out)`.

`explain` writes figures, and the numbers behind them as CSV, into the folder `out`. One that is tested against the
labels also gives sentences on what it found.
"""

# The modules for a method. One that is not listed gets DEFAULT, which needs nothing but predictions.
DEFAULT = ("occlusion",)
EXPLAINERS: dict[str, tuple[str, ...]] = {
    "fat": ("attention", "occlusion"),
    "crossmod": ("attention", "occlusion"),
    "ddcae": ("autoencoder", "occlusion"),
    "ddcvae": ("autoencoder", "occlusion"),
    "kcs-fcnet": ("band_swap", "fcam", "connectivity", "cross_subject"),
    "eegnet": ("band_swap", "fcam", "cross_subject"),
    "fbcsp": ("occlusion", "cross_subject"),
    "power-svm": ("occlusion", "cross_subject"),
    "forest": ("importance",),
}
