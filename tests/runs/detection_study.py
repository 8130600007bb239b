"""A folder of generated recordings in which each event is followed by a planted response."""

import numpy as np
import pandas as pd

FS = 8
OPTIONS = {"detect": "heat", "length": 4, "step": 0.5, "hit": "1:4", "preset": "quick", "progress": False}
OPTIONS["calibration"] = "all"  # These people differ far more in level and gain than a response does.


def signals(seconds, onsets, rng, effect=4.0, lasts=0.0):
    """Each person has their own level and gain. A lasting event makes the second channel swing for as long."""
    time = np.arange(seconds * FS) / FS
    since = time[:, None] - onsets
    eda, pupil = rng.normal(size=(2, len(time)))
    if lasts:
        pupil += effect * np.sin(2 * np.pi * time) * ((since > 0) & (since < lasts)).any(axis=1)
    else:
        eda += effect * np.exp(-0.5 * ((since - 1.2) / 0.4) ** 2).sum(axis=1)
    gain = rng.uniform(0.02, 0.2)
    return pd.DataFrame({"time": time, "eda": rng.uniform(3, 12) + gain * eda, "pupil": 4 + gain * pupil})


def write_study(folder, subjects=4, seconds=120, apart=15.0, effect=4.0, lasts=0.0, seed=0):
    folder.mkdir(parents=True, exist_ok=True)
    rng, tables = np.random.default_rng(seed), []
    for name in (f"s{number + 1}" for number in range(subjects)):
        places = np.arange(10, seconds - lasts - 10, apart)
        onsets = (places + rng.uniform(0, apart / 3, len(places))).round(2)
        signals(seconds, onsets, rng, effect, lasts).to_csv(folder / f"{name}.csv", index=False)
        row = {"recording": name, "subject": name, "onset": onsets, "label": "heat", "duration": lasts}
        tables.append(pd.DataFrame(row))
    pd.concat(tables).to_csv(folder / "events.csv", index=False)
    return folder
