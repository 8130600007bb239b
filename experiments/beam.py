"""Windows of standing and of walking a beam, from a clone of github.com/mimuc/walk-this-beam (CC0; not about pain).

    python -m experiments.beam CLONE beam.npz

The study is Dietz et al. (2022), "Walk This Beam", VRST '22. The two classes are our own cut of its event times.
"""

import argparse
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

import painjax
from painjax.data.recording import Marker, Recording

LENGTH, FS, MOST_WINDOWS = 5.5, 128, 8
RATES = {"EDA": 100, "ECG": 130}


def with_classes(recording: Recording) -> Recording:
    """Equally many consecutive windows before the start is left, and from the first step on the beam."""
    firsts = recording.markers.groupby("label")["onset"].min()
    if not {"S0HasLeftStart", "S1HasHitBeam"} <= set(firsts.index):
        raise ValueError("it lacks an event")
    signals = [recording.signals[name] for name in RATES]
    if any(one.clock_error > 1 or abs(one.fs - fs) > 1 for one, fs in zip(signals, RATES.values(), strict=True)):
        raise ValueError("its clock is unsteady")
    start = max(one.start for one in signals)
    stop = min(recording.markers["onset"].max(), *(one.stretches[-1].stop for one in signals))
    left, beam = firsts["S0HasLeftStart"], firsts["S1HasHitBeam"]
    count = min(MOST_WINDOWS, int((left - start) // LENGTH), int((stop - beam) // LENGTH))
    if count < 1 or stop - start < 20:
        raise ValueError("it is too short")
    standing = [Marker(left - at * LENGTH, "standing") for at in range(count, 0, -1)]
    return replace(recording, annotations=(*standing, *(Marker(beam + at * LENGTH, "beam") for at in range(count))))


def recordings(clone: Path) -> Iterator[Recording]:
    for states in sorted(clone.glob("data/*/*_state.csv")):
        stem = states.name.removesuffix("_state.csv")
        if "gone" in states.parent.name or not re.match(r"\d+_", stem):
            continue
        try:
            recording = painjax.read_recording([states, *(states.with_name(f"{stem}_{name}.csv") for name in RATES)])
            yield replace(with_classes(recording), name=stem, subject=stem.partition("_")[0], notes=())
        except ValueError as error:
            print(f"Left out {stem}: {error}")


def main(clone: Path, out: Path) -> None:
    cutting = {"markers": "standing,beam", "length": LENGTH, "resample": FS, "rename": "EDA=eda,ECG=ecg"}
    print(painjax.prepare("recordings", list(recordings(clone)), out=out, **cutting)["counts"])
    arrays = dict(np.load(out))
    method, height = np.array([name.split("_")[1:3] for name in arrays["recording"]]).T
    np.savez(out, **arrays, method=method, height=np.char.lower(np.char.replace(height, "Tide", "")))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("clone", type=Path)
    parser.add_argument("out", type=Path)
    main(**vars(parser.parse_args()))
