"""Reading a config.json or study.json of an earlier format as today's. The file itself is left as it is."""

from typing import Any

from painjax.legacy.sensors import first_sensor_of

FIRST, SECOND = "d7c95cf", "91a29a5"


def upgrade(stored: dict[str, Any]) -> dict[str, Any]:
    """Format 1 left some decisions unrecorded. They are empty here, and `selections.completions` finds them again."""
    if stored.get("format") != 1:
        return stored
    release = SECOND if stored.get("asked") else FIRST
    config: dict[str, Any] = (
        {"asked": None, "model": None, "code": ""} | stored | (_study_as_run(stored) if "search" in stored else {})
    )
    experiment, data = config["experiment"], config["data"]
    for key in config.keys() & {"recorded", "preprocessed"} if release == FIRST else ():
        config[key] = config[key] | {"sensors": [first_sensor_of(name) for name in config[key]["channels"]]}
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
