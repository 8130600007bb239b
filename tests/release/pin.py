"""Writes a release's fixtures: `python -m tests.release.pin ARCHIVE.tar.xz`, with that release on the path.

release-0.1.0.tar.xz was written by commit d7c95cf and is never written again. All data in it is generated.
"""

import contextlib
import json
import os
import pickle
import sys
import tarfile
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import painjax
from painjax.methods import get_method
from painjax.settings import to_json
from painjax.training.checkpoints import Checkpoints
from tests.release import commands, surface


def write_data():
    rng, time = np.random.default_rng(0), np.arange(256) / 64
    pain = np.arange(32) % 2
    shared = {"y": np.array(["rest", "pain"])[pain], "subject": np.repeat(["s1", "s2", "s3", "s4"], 8)}
    phase = rng.uniform(0, 1, (32, 1)) + rng.uniform(1, 1.4, (32, 1)) * time

    def wave(centre, width):
        return np.exp(-0.5 * ((phase % 1 - centre) / width) ** 2)

    signals = {
        "eda": 5 + pain[:, None] * np.exp(-((time - 3) ** 2)),
        "ecg": wave(0.2, 0.02) + 0.3 * wave(0.5, 0.05),
        "emg": 3 + rng.normal(size=phase.shape),
        "bvp": wave(0.3, 0.08) + 0.5 * wave(0.65, 0.08),
        "resp": np.sin(2 * phase),
    }
    X = np.stack(list(signals.values()), axis=2) + rng.normal(0, 0.02, (32, 256, 5))
    np.savez("body.npz", X=X.astype(np.float16), fs=64, channels=list(signals), **shared)
    X = rng.normal(0, 10, (32, 128, 6)) + 10 * pain[:, None, None] * np.sin(np.arange(128) / 2)[:, None]
    np.savez("eeg.npz", X=X.astype(np.float16), fs=128, channels=["Fz", "Cz", "Pz", "C3", "C4", "O1"], **shared)


def write_unfinished():
    save = Checkpoints.write_unfinished

    def until_epoch_3(self, stage, fold, epoch, arrays):
        if epoch == 3:
            raise KeyboardInterrupt
        save(self, stage, fold, epoch, arrays)

    with mock.patch.object(Checkpoints, "write_unfinished", until_epoch_3), contextlib.suppress(KeyboardInterrupt):
        commands.interrupted()
    with tempfile.TemporaryDirectory() as scratch:
        commands.interrupted(out=scratch).predictions.to_csv("uninterrupted.csv", index=False)


def write_prepared():
    with tempfile.TemporaryDirectory() as scratch:
        for person, subject in enumerate(("071309_w_21", "083109_m_60")):
            (folder := Path(scratch, "biosignals_filtered", subject)).mkdir(parents=True)
            for level, clip in ((0, "BL1-081"), (4, "PA4-001")):
                signals = dict.fromkeys(("gsr", "ecg", "emg_trapezius"), np.arange(2816) % 8 + 100 * person + level)
                table = pd.DataFrame({"time": np.arange(2816) * 10**6 // 512} | signals)
                table.to_csv(folder / f"{subject}-{clip}_bio.csv", sep="\t", index=False)
        metadata = Path(painjax.prepare("biovid", scratch, progress=False)["path"], "metadata.json")
        metadata.write_text(metadata.read_text().replace(scratch, "download"))


def write_pickles(run):
    windows = commands.data_of("onset-net")
    arguments = {"fs": windows.fs, "channels": windows.channels}
    classifier = painjax.Classifier(epochs=1, **arguments).fit(windows.X, windows.y, windows.subject)
    extractor = painjax.FeatureExtractor(**arguments).fit(windows.X)
    objects = {"windows": windows, "classifier": classifier, "extractor": extractor}
    objects |= {"run": run, "model": painjax.load(run, 1)}
    objects |= {"probabilities": classifier.predict_proba(windows.X, windows.subject)}
    objects |= {"features": extractor.transform(windows.X)}
    Path("objects.pickle").write_bytes(pickle.dumps(objects))


def write_all():
    write_data()
    runs = {method: commands.run(method) for method in commands.METHODS}
    write_unfinished()
    write_prepared()
    write_pickles(runs["fcn"])
    commands.sweep()
    presets = {
        name: to_json(get_method(method).preset(preset, problem))
        for name, (method, preset, problem) in surface.preset_cases(commands.METHODS).items()
    }
    pinned = {"signatures": surface.signatures(), "flags": surface.flags(), "presets": presets}
    pinned |= {"runs": {method: str(run.path) for method, run in runs.items()}, "tuned": commands.tune(2)}
    Path("pinned.json").write_text(json.dumps(pinned))
    for report in Path().rglob("report.html"):
        report.unlink()  # Large, and written again from the other files.


def anonymous(entry):
    return entry.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False)


if __name__ == "__main__":
    target = Path(sys.argv[1]).resolve()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        os.environ["TFDS_DATA_DIR"] = str(Path("tfds").resolve())
        write_all()
        for note in Path().rglob("commit_success.txt"):  # Orbax notes where it saved, and never reads that back.
            note.write_text(note.read_text().replace(f"{folder}/", ""))
        with tarfile.open(target, "w:xz") as archive:
            archive.add(".", filter=anonymous)
        for file in filter(Path.is_file, Path().rglob("*")):
            assert tempfile.gettempdir().encode() + b"/" not in file.read_bytes(), f"{file} holds an absolute path"
