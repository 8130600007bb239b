"""Nothing is lost, and nothing that is damaged is trusted."""

import errno
import json
import shutil

import numpy as np
import pytest
from sklearn.dummy import DummyClassifier

import painjax
from painjax import PainjaxError
from painjax.readers.windows_file import write_windows_file
from tests.support import TINY, TINY_FLAGS, cli, planted, probabilities, tiny_run


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    write_windows_file(folder / "w.npz", planted())
    return tiny_run(folder / "run", folder / "w.npz", split="kfold:2")


@pytest.fixture
def copy(original, tmp_path):
    return shutil.copytree(original.path, tmp_path / "run")


@pytest.fixture
def again(original):
    data = ("--data", original.path.parent / "w.npz")
    return lambda out: cli("run", "fcn", *data, *TINY_FLAGS, "--split", "kfold:2", "--out", out)


def flip_a_bit(path, position):
    contents = bytearray(path.read_bytes())
    contents[position] ^= 1
    path.write_bytes(contents)


def test_any_legal_folder_name_works(original, again, tmp_path):
    out = tmp_path / "thesis [2026] {a,b} *?" / "back\\slash 100% #1 é"
    assert again(out).exit_code == 0
    np.testing.assert_array_equal(probabilities(painjax.Run(out)), probabilities(original))
    assert len(painjax.predict(out, planted())) == 96 and painjax.explain(out)
    assert [path.name for path in out.parent.iterdir()] == [out.name]


def test_a_flipped_bit_in_any_file_of_a_checkpoint_is_refused_and_trained_again(original, again, copy):
    for file in filter(lambda path: path.is_file(), (copy / "checkpoints/fcn/fold-001").rglob("*")):
        flip_a_bit(file, middle := file.stat().st_size // 2)
        with pytest.raises(PainjaxError, match="fold-001 is damaged"):
            painjax.load(copy)
        flip_a_bit(file, middle)
    flip_a_bit(file, middle)
    result = again(copy)
    assert (
        result.exit_code == 0 and "fold-001" in result.stderr and (copy / "checkpoints/fcn/fold-001.damaged").is_dir()
    )
    np.testing.assert_array_equal(probabilities(painjax.Run(copy)), probabilities(original))
    assert "Warning" not in again(copy).stderr


@pytest.mark.parametrize("name", ["predictions.csv", "curves.csv", "subjects.csv", "metrics.json"])
def test_a_file_cut_short_is_refused_and_rebuilt_from_the_checkpoints(name, original, copy):
    lines = (copy / name).read_text().splitlines(keepends=True)
    (copy / name).write_text("".join(lines[:-2]))
    run = painjax.Run(copy)
    with pytest.raises(PainjaxError, match=f"{name} is missing, cut short or changed"):
        _ = run.predictions, run.curves, run.subject_facts
    painjax.report(copy)
    assert (copy / name).read_text() == (original.path / name).read_text()
    assert (copy / f"{name}.damaged").read_text() == "".join(lines[:-2])


def test_windows_line_ends_are_no_damage(original, copy):
    (copy / "predictions.csv").write_bytes((copy / "predictions.csv").read_bytes().replace(b"\n", b"\r\n"))
    assert painjax.Run(copy).predictions.equals(original.predictions)


@pytest.mark.parametrize(
    "path", ["format", "settings", "data.fingerprint", "experiment.method", "stages", "recorded.fs"]
)
def test_a_config_that_lacks_a_key_is_named(path, again, copy):
    config = part = json.loads((copy / "config.json").read_text())
    *parents, key = path.split(".")
    for parent in parents:
        part = part[parent]
    del part[key]
    (copy / "config.json").write_text(json.dumps(config))
    for result in (cli("report", copy), again(copy)):
        assert result.exit_code == 2 and "config.json" in result.stderr and key in result.stderr


def test_a_full_disk_gives_one_message_and_the_run_resumes(original, again, tmp_path, monkeypatch):
    copy_file = shutil.copyfile

    def full_at_the_second_fold(source, target):
        if "fold-001" in str(target):
            raise OSError(errno.ENOSPC, "No space left on device")
        copy_file(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(shutil, "copyfile", full_at_the_second_fold)
        result = again(tmp_path)
    assert result.exit_code == 2 and "the disk or your quota is full" in result.stderr
    assert [path.name for path in (tmp_path / "checkpoints/fcn").iterdir()] == ["fold-000"]
    assert again(tmp_path).exit_code == 0
    np.testing.assert_array_equal(probabilities(painjax.Run(tmp_path)), probabilities(original))


def test_a_resume_on_other_versions_warns_and_each_sitting_is_recorded(again, copy):
    config = json.loads((copy / "config.json").read_text())
    config["versions"]["jax"] = config["sittings"][0]["versions"]["jax"] = "0.9.9"
    (copy / "config.json").write_text(json.dumps(config))
    (copy / "metrics.json").unlink()
    assert "jax 0.9.9 to" in again(copy).stderr
    first, second = painjax.Run(copy).config["sittings"]
    assert first["versions"] != second["versions"] and (second["backend"], second["devices"]) == ("cpu", ["cpu"] * 4)


def test_corrected_sex_and_age_reach_a_finished_run(tmp_path, capsys):
    windows = planted()
    for age in (25, 60):
        windows.meta = {"age": np.full(96, age), "sex": np.where(windows.subject == "s1", "fm"[age > 30], "f")}
        run = painjax.run(DummyClassifier(), windows, out=tmp_path, progress=False)
    assert run.subject_facts.iloc[0].tolist() == ["s1", "60", "m"] and "metadata has changed" in capsys.readouterr().err
    assert "age over 50" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("name", ["sweep.md", "sweep.tex", "comparison.png", "comparison-tests.csv", "occlusion.csv"])
def test_no_command_replaces_a_users_file(name, original, copy, tmp_path):
    out, data = tmp_path / "out", str(original.path.parent / "w.npz")
    commands = {
        "swe": lambda: painjax.sweep({"method": "fcn", "data": data, "preset": "quick", **TINY["settings"]}, out=out),
        "com": lambda: painjax.compare(original, copy, out=out),
        "occ": lambda: painjax.explain(copy, out=out),
    }
    out.mkdir()
    (out / name).write_text("mine")
    with pytest.raises(PainjaxError, match="is not as painjax wrote it"):
        commands[name[:3]]()
    assert [path.name for path in out.iterdir()] == [name] and (out / name).read_text() == "mine"


def test_a_command_replaces_its_own_files_until_they_are_edited(original, copy, tmp_path):
    for metric in ("accuracy", "auc"):
        painjax.compare(original, copy, metric=metric, out=tmp_path / "out")
    table = tmp_path / "out/comparison-scores.tex"
    assert "AUC" in table.read_text()
    table.write_text(table.read_text() + "% mine")
    with pytest.raises(PainjaxError, match=r"comparison-scores\.tex"):
        painjax.compare(original, copy, out=tmp_path / "out")
