"""Reading what an earlier release stored as today's. The files themselves are left as they are.

What is here describes the past, so it is added to and never brought up to date. Both d7c95cf and 91a29a5 call
themselves 0.1.0 and write format 1, so they go by their commits.
"""

import pickle
from pathlib import Path
from typing import Any

from painjax.readers.tables.samples import sensor_by_word
from painjax.records.experiment import Experiment, typed_options
from painjax.settings import from_json

FIRST, SECOND = "d7c95cf", "91a29a5"

_MOVED = {
    "painjax.model": "painjax.inference.model",
    "painjax.run_folder": "painjax.records.folder",
    "painjax.runs.trained_model": "painjax.inference.model",
    "painjax.training.network": "painjax.training.networks.network",
    "painjax.training.network_stage": "painjax.training.networks.network_stage",
    "painjax.training.schedule": "painjax.training.networks.schedule",
}


def upgrade(stored: dict[str, Any]) -> dict[str, Any]:
    """A config.json or a study.json."""
    config = _from_format_1(stored) if stored.get("format") == 1 else stored
    if config.get("asked") and "options" not in config["asked"]:
        options = typed_options(from_json(Experiment, config["experiment"]))
        config = config | {"asked": config["asked"] | {"options": options}}
    if "search" in config:  # A study trains nothing that it keeps.
        nothing: dict[str, Any] = {"folds": [], "stages": {}, "leaks": [], "notes": [], "versions": {}}
        config = {"preprocessed": config["recorded"]} | nothing | config
    return config


def load_pickle(path: str | Path) -> Any:
    """As `pickle.load`, for a file that version 0.1.0 wrote. Like any pickle, it can run code."""

    class Unpickler(pickle.Unpickler):
        def find_class(self, module: str, name: str) -> Any:
            if (module, name) == ("painjax.records.record", "Sitting"):
                name = "Attempt"
            return super().find_class(_MOVED.get(module, module), name)

    with Path(path).open("rb") as file:
        return Unpickler(file).load()


def _from_format_1(stored: dict[str, Any]) -> dict[str, Any]:
    """It left some decisions unrecorded. They are empty here, and `runs.replay` finds them again."""
    release = SECOND if stored.get("asked") else FIRST
    config: dict[str, Any] = (
        {"asked": None, "model": None, "code": ""} | stored | (_study_as_run(stored) if "search" in stored else {})
    )
    experiment, data = config["experiment"], config["data"]
    for key in config.keys() & {"recorded", "preprocessed"} if release == FIRST else ():
        config[key] = config[key] | {"sensors": [sensor_by_word(name) for name in config[key]["channels"]]}
    transfer = bool(data["test_source"]) or (experiment["split"] == "holdout" and " to " in data["name"])
    name, _, test_name = data["name"].partition(" to ") if transfer else (data["name"], "", "")
    selection = {
        "name": name,
        "windows_hash": "",
        "file_hash": "",
        "task": experiment["task"],
        "channels": experiment["channels"],
        "units": [],
        "class_order": [],
        "levels": config.get("levels", {}),
        "baseline": experiment.get("baseline", ""),
    }
    test_task = {key: experiment["task"][key] for key in ("regression", "missing")}
    test_task["classes"] = (
        experiment["test_classes"] or experiment["task"]["classes"] or config["recorded"]["classes"] or []
    )
    return config | {
        "format": 2,
        "upgraded_from": release,
        "selection": selection,
        "test_selection": selection | {"name": test_name, "task": test_task, "levels": {}} if transfer else None,
        "fold_rows": [],
        "foreign_channels": {},
        "lost_subjects": [],
    }


def _study_as_run(stored: dict[str, Any]) -> dict[str, Any]:
    """A study described its tuning subjects alone, and those only by a fingerprint."""
    experiment = stored["experiment"]
    tuning = {"subjects": [], "fingerprint": stored["data"], "fold_rows": [], "metric": stored.get("metric")}
    data: dict[str, Any] = {
        "name": "",
        "source": None,
        "test_source": None,
        "fingerprint": "",
        "channel_fingerprints": {},
    }
    return {
        "experiment": experiment | {"split": "loso", "stratified": False},
        "tuning": tuning | {"split": experiment["split"], "stratified": experiment.get("stratified", False)},
        "data": data | {"simulated": False, "windows": 0, "subjects": 0},
        "recorded": {"dataset": "", "fs": 0, "length": 0, "channels": experiment["channels"], "classes": None},
        "share": None,
        "asked_search": None,
    }
