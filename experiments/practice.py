"""Made-up files for the tutorials. None of them comes from a person.

python -m experiments.practice lab       # practice/lab and practice/visitor.csv: a simulated heat study
python -m experiments.practice rated     # practice/rated: a simulated study with ratings
python -m experiments.practice ward      # practice/ward and practice/new-person.csv: stimuli at unforeseen times
python -m experiments.practice biovid    # practice/BioVid and practice/biovid-sized.npz: random numbers
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from experiments.benchmarks.prepare import write_tree

FS, SECONDS_A_TRIAL = 32, 20
WARM, HOT = 10, 20  # The trigger's codes.


def response(since: np.ndarray) -> np.ndarray:
    """The size of one response, so many seconds after it began."""
    late = np.maximum(since, 0)
    return 2 * (np.exp(-late / 4) - np.exp(-late))


def _drift(rng: np.random.Generator, time: np.ndarray) -> np.ndarray:
    return np.cumsum(rng.normal(0, 0.004, len(time)))


def _heart_rate(rng: np.random.Generator, time: np.ndarray) -> np.ndarray:
    return rng.uniform(60, 80) + 2 * np.sin(1.5 * time)


def _pulse(rng: np.random.Generator, rate: np.ndarray) -> np.ndarray:
    beats = np.cumsum(rate) / 60 / FS
    return np.exp(3 * np.cos(2 * np.pi * beats) - 3) + rng.normal(0, 0.02, len(rate))


def session(seed: int, trials: int) -> pd.DataFrame:
    """One person's recording. A hot stimulus tends to raise skin conductance and heart rate more than a warm one."""
    rng = np.random.default_rng(seed)
    time = np.arange((trials * SECONDS_A_TRIAL + 10) * FS) / FS
    codes = rng.permutation(np.resize([WARM, HOT], trials))
    onsets = 8 + SECONDS_A_TRIAL * np.arange(trials) + rng.integers(0, 4, trials)
    since = time[:, None] - onsets

    def responses(delay: float) -> np.ndarray:
        return response(since - delay) @ (np.where(codes == HOT, 1.0, 0.5) * rng.lognormal(0, 0.4, trials))

    drift = _drift(rng, time)
    rate = _heart_rate(rng, time) + 6 * responses(1)
    columns = {
        "time": time,
        "EDA [uS]": rng.uniform(3, 9) + drift + rng.uniform(0.3, 0.8) * responses(2),
        "Pulse": _pulse(rng, rate),
        "Thermode [C]": 32 + ((since >= 0) & (since < 4)) @ np.where(codes == HOT, 15.0, 8.0),
        "Trigger": ((since >= 0) & (since < 0.25)) @ codes,
    }
    return pd.DataFrame(columns).round(5)


def _write_study(folder: Path, people: list[pd.DataFrame], newcomer: Path, recording: pd.DataFrame) -> str:
    folder.mkdir(parents=True, exist_ok=True)
    for number, person in enumerate(people, 1):
        person.to_csv(folder / f"P{number:02}.csv", index=False)
    recording.to_csv(newcomer, index=False)
    return f"Wrote simulated recordings: {folder} and {newcomer}"


def lab(out: Path) -> str:
    people = [session(seed, 20) for seed in range(1, 9)]
    return _write_study(out / "lab", people, out / "visitor.csv", session(9, 12))


def rated(out: Path) -> str:
    """The skin follows the pain and the pulse does not. Each person uses their own part of the rating scale."""
    (folder := out / "rated").mkdir(parents=True, exist_ok=True)
    rng, trials, names, events = np.random.default_rng(0), 24, [f"P{number:02}" for number in range(1, 13)], []
    time = np.arange((trials * SECONDS_A_TRIAL + 10) * FS) / FS
    for name in names:
        onsets = 8 + SECONDS_A_TRIAL * np.arange(trials) + rng.integers(0, 4, trials)
        pain = (level := rng.permutation(np.arange(trials) % 3)) + rng.normal(0, 0.4, trials)
        responses = response(time[:, None] - onsets - 2) @ np.exp(0.5 * pain + rng.normal(0, 0.25, trials))
        columns = {
            "time": time,
            "EDA [uS]": rng.uniform(3, 9) + _drift(rng, time) + rng.uniform(0.2, 0.5) * responses,
            "Pulse": _pulse(rng, _heart_rate(rng, time)),
            "ACC x": rng.normal(0, 0.01, len(time)),
        }
        pd.DataFrame(columns).round(5).to_csv(folder / f"{name}.csv", index=False)
        rating = np.clip(rng.uniform(10, 60) + 14 * pain + rng.normal(0, 4, trials), 0, 100).round(1)
        label = np.array(["low", "medium", "high"])[level]
        events.append(pd.DataFrame({"subject": name, "onset": onsets, "label": label, "rating": rating}))
    pd.concat(events).to_csv(folder / "events.csv", index=False)
    people = {"subject": names, "sex": np.resize(["f", "m"], len(names)), "age": rng.integers(20, 60, len(names))}
    pd.DataFrame(people).to_csv(folder / "participants.csv", index=False)
    return f"Wrote simulated recordings and ratings: {folder}"


def _unforeseen(seed: int, stimuli: int) -> pd.DataFrame:
    """Skin conductance at 8 Hz. It also responds to nothing now and then, as real skin does."""
    rng = np.random.default_rng(seed)
    onsets = np.cumsum(rng.integers(20, 45, stimuli))
    time = np.arange((onsets[-1] + 20) * 8) / 8
    starts = np.r_[onsets + 1.5, rng.uniform(0, time[-1], stimuli)]
    sizes = np.repeat([1.0, 0.4], stimuli) * rng.lognormal(0, 0.4, 2 * stimuli)
    eda = rng.uniform(3, 9) + _drift(rng, time) + rng.uniform(0.3, 0.8) * (response(time[:, None] - starts) @ sizes)
    return pd.DataFrame({"time": time, "EDA [uS]": eda.round(5), "event": np.where(np.isin(time, onsets), "heat", "")})


def ward(out: Path) -> str:
    people = [_unforeseen(seed, 12) for seed in range(1, 10)]
    return _write_study(out / "ward", people, out / "new-person.csv", _unforeseen(10, 4))


def biovid(out: Path) -> str:
    if not (out / "BioVid").exists():
        write_tree(out / "BioVid", subjects=2)
    # T0 and T4 of 87 subjects, at the 138 samples to which `crossmod` reduces a window.
    subject, y = np.divmod(np.arange(87 * 40), 40)
    X = np.random.default_rng(0).standard_normal((len(y), 138, 2), np.float32)
    facts = {"fs": 138 / 5.5, "channels": ["eda", "ecg"], "classes": ["T0", "T4"], "simulated": True}
    np.savez(out / "biovid-sized.npz", X=X, y=y % 2, subject=subject, **facts)
    return f"Wrote random numbers: {out / 'BioVid'} and {out / 'biovid-sized.npz'}"


if __name__ == "__main__":
    writers = {"lab": lab, "rated": rated, "ward": ward, "biovid": biovid}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("files", choices=writers)
    print(writers[parser.parse_args().files](Path("practice")))
