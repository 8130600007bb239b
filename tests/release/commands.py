"""The calls that made the releases' fixtures, and that must go on finding them."""

import painjax

RELEASES = ("d7c95cf", "91a29a5", "d4b906a")
EEG_METHODS = ("kcs-fcnet", "eegnet", "fbcsp", "power-svm")
_FIRST = ("onset-net", "fcn", "alstm", "fat", "crossmod", "resp-encoder", "ddcae", "ddcvae", "forest", *EEG_METHODS)
METHODS = {"d7c95cf": _FIRST, "91a29a5": (*_FIRST, "auto", "rocket"), "d4b906a": (*_FIRST, "auto", "rocket")}
_SMALL = {"preset": "quick", "split": "kfold:2", "progress": False}
SWEEP = {"method": "forest", "preset": "quick", "split": "kfold:2", "trees": [2, 3]}

# Runs whose windows, labels or folds depend on a rule that may change. The method is a forest unless one is named.
_FIRST_OPTIONS = {
    "guessed order": {"data": "pressor.npz"},
    "loso": {"data": "levels.npz", "split": "loso", "train_only": "s2"},
    "within": {"data": "levels.npz", "split": "within:2", "classes": "rest,pain=low+high", "where": "subject=s1,s3"},
    "holdout": {"data": "levels.npz", "split": "holdout", "where": "site=arm", "seed": 3},
    "levels": {"data": "levels.npz", "regression": True},
    "some levels": {"data": "levels.npz", "regression": True, "classes": "high,rest"},
    "mixed levels": {"data": "levels.npz", "regression": True, "target": "dose"},
    "patients": {"data": "levels.npz", "target": "group"},
    "transfer": {"data": "levels.npz", "classes": "rest,high", "split": None, "channels": "eda"}
    | {"test_data": "pressor.npz", "test_classes": "rest 5 min,cold pressor"},
    "units": {"data": "units.npz", "settings": {"trees": 3}},
}
_SMALL_ROCKET = {"method": "rocket", "settings": {"features": 336}}
_SECOND_OPTIONS = {
    "guessed baseline": {"data": "pressor.npz", "calibration": "baseline:2"} | _SMALL_ROCKET,
    "baseline": {"data": "levels.npz", "calibration": "baseline:2", "classes": "low,high"} | _SMALL_ROCKET,
    "no calibration": {"data": "levels.npz", "calibration": "none", "balance": True} | _SMALL_ROCKET,
    "converted": {"data": "pressor.npz", "test_data": "units.npz", "split": None, "calibration": "baseline:2"},
    **{
        f"own {name}": {"method": f"own.py:{name}", "data": "pressor.npz", "settings": {}, "epochs": 2}
        for name in ("Linear", "NearestMean", "method", "wrapped", "published")
    },
}
_DETECT = {"data": "recordings", "detect": "heat", "length": 4, "step": 0.5, "hit": "1:4"}
_SMALL_FCN = {"method": "fcn", "settings": {"resample.length": 12, "filters": "4", "kernels": "3"}, "epochs": 2}
_THIRD_OPTIONS = {
    "rated": {"data": "levels.npz", "calibration": "rated:3", "regression": True} | _SMALL_ROCKET,
    "ordinal": {"data": "levels.npz", "ordinal": True} | _SMALL_FCN,
    "fewer subjects": {"data": "levels.npz", "train_subjects": 1},
    "detector": _DETECT | _SMALL_ROCKET,
    "detector with a baseline": _DETECT | _SMALL_FCN | {"calibration": "baseline:6"},
    "train also": {"data": "body.npz", "train_also": "units.npz", "also_classes": "rest 5 min,cold pressor"},
    "source": {"data": "pressor.npz", "channels": "eda", "fit_all": True, "out": "source"} | _SMALL_FCN,
    "start from": {"data": "body.npz", "start_from": "source", "freeze": True} | _SMALL_FCN,
    "own hooked": {"method": "own.py:hooked", "data": "pressor.npz", "settings": {}, "epochs": 2},
}
OPTIONS = {
    "d7c95cf": _FIRST_OPTIONS,
    "91a29a5": _FIRST_OPTIONS | _SECOND_OPTIONS,
    "d4b906a": _FIRST_OPTIONS | _SECOND_OPTIONS | _THIRD_OPTIONS,
}
# Those with a model file, beside every method's run.
EXPORTED = ("baseline", "rated", "ordinal", "detector", "detector with a baseline", "train also", "start from")
_SCALED_FOREST = {"method": "forest", "settings": {"trees": 3, "preprocess": [{"step": "scale"}]}}


def data_of(method):
    # Given as Windows, so that no path is stored.
    return painjax.load_windows("eeg.npz" if method in EEG_METHODS else "body.npz")


def run(method, **changes):
    """Into the default folder, whose name follows from the settings."""
    return painjax.run(method, data_of(method), **_SMALL | {"epochs": 1} | changes)


def arguments_of(case):
    arguments = _SMALL | _SCALED_FOREST | OPTIONS[RELEASES[-1]][case]
    files = [key for key in ("data", "test_data", "train_also") if arguments.get(key, "").endswith(".npz")]
    return arguments | {key: painjax.load_windows(arguments[key]) for key in files}


def to_predict(name):
    """What the model file of a method or case is tried on, as the arguments of `predict`."""
    if name in METHODS[RELEASES[-1]]:
        return {"data": data_of(name)}
    arguments = arguments_of(name)
    if "detect" in arguments:
        return {"data": "recordings/s1.csv"}
    windows = arguments["data"]
    at_rest = windows.take(windows.y == windows.classes.index("rest"))
    return {"data": windows} | ({"calibration": at_rest} if name == "baseline" else {})


def interrupted(**changes):
    options = {"epochs": 4, "settings": {"dropout": 0.2}, "checkpoint_seconds": 0, "out": "unfinished"}
    return run("fcn", **options | changes)


def tune(trials, **changes):
    return painjax.tune("onset-net", data_of("onset-net"), trials=trials, epochs=1, share=0.5, **_SMALL | changes)


def tune_on_guessed_order():
    data = painjax.load_windows("pressor.npz")
    return painjax.tune("forest", data, trials=2, search={"trees": "2:9"}, share=0.5, out="study", **_SMALL)


def sweep():
    return painjax.sweep(SWEEP | {"data": data_of("forest")}, out="sweep", progress=False)
