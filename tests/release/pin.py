"""Writes a release's fixtures: `python -m tests.release.pin COMMIT methods|options`, with that release on the path.

An archive is written once, by the commit that it is named for, and never again. All data in it is generated.
"""

import contextlib
import json
import os
import pickle
import shutil
import sys
import tarfile
import tempfile
import zlib
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import painjax
from painjax.training.checkpoints import Checkpoints
from tests.release import commands
from tests.runs.detection_study import write_study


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


def write_model_files(runs):
    for name, run in runs.items():
        file = painjax.export(run, f"models/{name}.painjax", fold=1 if name in commands.METHODS[release] else None)
        painjax.predict(file, **commands.to_predict(name)).to_csv(file.with_suffix(".csv"), index=False)


def write_methods(release):
    write_data()
    runs = {method: commands.run(method) for method in commands.METHODS[release]}
    write_unfinished()
    write_prepared()
    write_pickles(runs["fcn"])
    commands.sweep()
    write_model_files(runs)
    pinned = {"runs": {method: str(run.path) for method, run in runs.items()}, "tuned": commands.tune(2)}
    Path("pinned.json").write_text(json.dumps(pinned))


def write_labelled_data():
    rng, subject = np.random.default_rng(1), np.repeat(["s1", "s2", "s3", "s4"], 18)
    level, person = np.arange(72) % 3, np.arange(72) // 18

    def signals(strength):
        eda = 5 + rng.normal(0, 0.1, (72, 256)) + strength[:, None] * np.linspace(0, 1, 256) ** 2
        return np.stack([eda * (1 + person[:, None]), rng.normal(size=eda.shape)], axis=2).astype(np.float16)

    columns = {
        "site": np.array(["arm", "arm", "leg"])[np.arange(72) // 3 % 3],
        "split": np.array(["train", "train", "validation", "test"])[person],
        "dose": np.array(["0", "5", "max"])[level],
        "group": np.array(["patient", "control"])[person // 2],
    }
    shared, names = {"subject": subject, "fs": 64}, np.array(["rest", "low", "high"])
    np.savez("levels.npz", X=signals(level), y=names[level], channels=["eda", "emg"], **shared, **columns)
    y = np.array(["rest 5 min", "cold pressor"])[level % 2]
    np.savez("pressor.npz", X=signals(level % 2), y=y, channels=["eda", "cardiac"], **shared)
    np.savez("units.npz", X=signals(level % 2) * np.float16(1000), y=y, channels=["GSR [nS]", "zygomaticus"], **shared)


def write_options(release):
    write_data()
    write_labelled_data()
    write_study(Path("recordings"), subjects=6, seconds=70)
    shutil.copy(Path(__file__).with_name("own.py"), "own.py")
    runs = {case: painjax.run(**commands.arguments_of(case)) for case in commands.OPTIONS[release]}
    pinned = {"runs": {case: str(run.path) for case, run in runs.items()}, "tuned": commands.tune_on_guessed_order()}
    Path("options.json").write_text(json.dumps(pinned))
    write_model_files({case: runs[case] for case in commands.EXPORTED})
    schedule = painjax.blocks.Schedule(epochs=3, batch_size=8, learning_rate=0.1)
    Path("blocks.pickle").write_bytes(pickle.dumps([schedule, painjax.blocks.Scale(), painjax.blocks.NetworkStage]))


def without_path(note):
    """Orbax notes where it saved, and never reads that back."""
    note.write_text(note.read_text().replace(f"{tempfile.gettempdir()}/", ""))
    if (sums := note.with_name("checksums.json")).exists():
        sums.write_text(json.dumps(json.loads(sums.read_text()) | {note.name: f"{zlib.crc32(note.read_bytes()):08x}"}))


def anonymous(entry):
    return entry.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False)


if __name__ == "__main__":
    release, part = sys.argv[1:]
    target = Path(__file__).resolve().with_name(f"{release}-{part}.tar.xz")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        os.environ["TFDS_DATA_DIR"] = str(Path("tfds").resolve())
        {"methods": write_methods, "options": write_options}[part](release)
        # Large, and written again from the other files.
        for figure in [*Path().rglob("report.html"), *Path().rglob("*.svg")]:
            figure.unlink()
        for note in Path().rglob("commit_success.txt"):
            without_path(note)
        for config in Path().rglob("config.json"):  # Its sources are then found from the working folder.
            config.write_text(config.read_text().replace(f"{folder}/", ""))
        with tarfile.open(target, "x:xz") as archive:
            archive.add(".", filter=anonymous)
        for file in filter(Path.is_file, Path().rglob("*")):
            assert tempfile.gettempdir().encode() + b"/" not in file.read_bytes(), f"{file} holds an absolute path"
