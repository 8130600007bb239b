"""The calls that made the release's fixtures, and that must go on finding them."""

import painjax

EEG_METHODS = ("kcs-fcnet", "eegnet", "fbcsp", "power-svm")
METHODS = ("onset-net", "fcn", "alstm", "fat", "crossmod", "resp-encoder", "ddcae", "ddcvae", "forest", *EEG_METHODS)
_SMALL = {"preset": "quick", "split": "kfold:2", "progress": False}
SWEEP = {"method": "forest", "preset": "quick", "split": "kfold:2", "trees": [2, 3]}


def data_of(method):
    # Given as Windows, so that no path is stored.
    return painjax.load_windows("eeg.npz" if method in EEG_METHODS else "body.npz")


def run(method, **changes):
    """Into the default folder, whose name follows from the settings."""
    return painjax.run(method, data_of(method), **_SMALL | {"epochs": 1} | changes)


def interrupted(**changes):
    options = {"epochs": 4, "settings": {"dropout": 0.2}, "checkpoint_seconds": 0, "out": "unfinished"}
    return run("fcn", **options | changes)


def tune(trials):
    return painjax.tune("onset-net", data_of("onset-net"), trials=trials, epochs=1, share=0.5, **_SMALL)


def sweep():
    return painjax.sweep(SWEEP | {"data": data_of("forest")}, out="sweep", progress=False)
