"""Made-up files for the tutorials. None of them comes from a person.

python -m experiments.practice lab       # practice/lab and practice/visitor.csv: a simulated heat study
python -m experiments.practice biovid    # practice/BioVid and practice/biovid-sized.npz: random numbers
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from experiments.benchmarks.prepare import write_tree

FS, SECONDS_A_TRIAL = 32, 20
WARM, HOT = 10, 20  # The trigger's codes.


def session(seed: int, trials: int) -> pd.DataFrame:
    """One person's recording. A hot stimulus tends to raise skin conductance and heart rate more than a warm one."""
    rng = np.random.default_rng(seed)
    time = np.arange((trials * SECONDS_A_TRIAL + 10) * FS) / FS
    codes = rng.permutation(np.resize([WARM, HOT], trials))
    onsets = 8 + SECONDS_A_TRIAL * np.arange(trials) + rng.integers(0, 4, trials)
    since = time[:, None] - onsets

    def responses(delay: float) -> np.ndarray:
        sizes = np.where(codes == HOT, 1.0, 0.5) * rng.lognormal(0, 0.4, trials)
        late = np.maximum(since - delay, 0)
        return 2 * (np.exp(-late / 4) - np.exp(-late)) @ sizes

    drift = np.cumsum(rng.normal(0, 0.004, len(time)))
    beats = np.cumsum(rng.uniform(60, 80) + 2 * np.sin(1.5 * time) + 6 * responses(1)) / 60 / FS
    columns = {
        "time": time,
        "EDA [uS]": rng.uniform(3, 9) + drift + rng.uniform(0.3, 0.8) * responses(2),
        "Pulse": np.exp(3 * np.cos(2 * np.pi * beats) - 3) + rng.normal(0, 0.02, len(time)),
        "Thermode [C]": 32 + ((since >= 0) & (since < 4)) @ np.where(codes == HOT, 15.0, 8.0),
        "Trigger": ((since >= 0) & (since < 0.25)) @ codes,
    }
    return pd.DataFrame(columns).round(5)


def lab(out: Path) -> str:
    (out / "lab").mkdir(parents=True, exist_ok=True)
    for number in range(1, 9):
        session(number, 20).to_csv(out / "lab" / f"P{number:02}.csv", index=False)
    session(9, 12).to_csv(out / "visitor.csv", index=False)
    return f"Wrote simulated recordings: {out / 'lab'} and {out / 'visitor.csv'}"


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
    writers = {"lab": lab, "biovid": biovid}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("files", choices=writers)
    print(writers[parser.parse_args().files](Path("practice")))
