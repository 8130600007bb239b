"""The memory and time of `painjax prepare recordings`, on studies of 10 and 100 hour-long recordings.

Each is an EDF file of generated ECG and EMG at 1,000 Hz, breathing at 50 Hz and EDA at 4 Hz, with a marker every 30 s.
"""

import argparse
import tempfile
from pathlib import Path

import edfio
import numpy as np
import pandas as pd

from experiments.benchmarks.prepare import measure
from painjax.analysis.tables import markdown

RATES = {"ECG": 1000, "EMG": 1000, "Resp": 50, "EDA": 4}
SECONDS = 3600


def write_recording(path: Path) -> None:
    rng = np.random.default_rng(0)
    signals = [edfio.EdfSignal(rng.normal(size=SECONDS * fs), fs, label=name) for name, fs in RATES.items()]
    markers = [edfio.EdfAnnotation(onset, None, "heat") for onset in range(15, SECONDS, 30)]
    edfio.Edf(signals, annotations=markers).write(path)


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--recordings", type=int, nargs="+", default=[10, 100])
    rows = []
    for count in options.parse_args().recordings:
        with tempfile.TemporaryDirectory(prefix="painjax-recordings-") as scratch:
            study, out = Path(scratch) / "study", Path(scratch) / "windows.npz"
            study.mkdir()
            write_recording(study / "s0.edf")
            for number in range(1, count):
                (study / f"s{number}.edf").hardlink_to(study / "s0.edf")
            command = ["-m", "painjax", "prepare", "recordings", "--from", str(study), "--out", str(out)]
            used = measure([*command, "--markers", "heat", "--length", "5.5"], Path(scratch))
            rows.append({"recordings": count, "windows GB": out.stat().st_size / 1e9} | used)
    print(markdown(pd.DataFrame(rows).round(2)))


if __name__ == "__main__":
    main()
