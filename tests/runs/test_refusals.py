"""Input with which a score or a prediction would be wrong is converted, or refused."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.ndimage import uniform_filter1d

import painjax
from painjax import PainjaxError
from painjax.api.sweep import read_sweep
from painjax.signal.steps import RunningScale
from tests.support import cli, planted, probabilities

QUICK = {"preset": "quick", "split": "kfold:2", "settings": {"features": 168}, "progress": False}


def rocket(windows, out, **options):
    return painjax.run("rocket", windows, out=out, **QUICK | options)


def with_copied_channel(windows):
    X = windows.X.copy()
    X[24:48, :, 1] = 3 * X[:24, :, 1] + 5
    return windows.replace(X=X, y=np.tile(windows.y[:24], 4))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda w: w.replace(subject=np.repeat(["S01", "s1", "s2", "s3"], 24)), "S01 and s1"),
        (with_copied_channel, "different subjects, in ecg at least: s1 and s2"),
        (lambda w: w.replace(classes=("Pain", "pain")), "classes differ only in spelling"),
        (lambda w: w.with_signals(w.X * np.where(w.subject == "s3", 1000, 1)[:, None, None]), "in subject s3"),
        (lambda w: w.replace(y=(w.subject == "s1") * 1), "missing from a fold's training"),
    ],
)
def test_a_study_that_cannot_give_a_right_score_is_refused_before_its_folder_is_made(change, message, tmp_path):
    with pytest.raises(PainjaxError, match=message):
        rocket(change(planted()), tmp_path / "run", split="loso")
    assert not (tmp_path / "run").exists()


def test_a_command_finds_the_run_that_it_began_under_the_earlier_default(tmp_path, capsys):
    rocket(planted(), tmp_path, calibration="all")
    with pytest.raises(PainjaxError, match=r"calibration \(all there, none now\)"):
        rocket(planted(), tmp_path)
    config = json.loads((tmp_path / "config.json").read_text())
    del config["asked"]["default_calibration"]
    (tmp_path / "config.json").write_text(json.dumps(config))
    assert rocket(planted(), tmp_path).record.experiment.calibration == "all" and "keeps it" in capsys.readouterr().err


@pytest.fixture(scope="module")
def of_emg(tmp_path_factory):
    arrays = vars_of(planted(channels=("emg",), fs=500.0, length=256))
    return rocket(arrays | {"units": ["mV"]}, tmp_path_factory.mktemp("emg"))


def vars_of(windows):
    return {name: getattr(windows, name) for name in ("X", "y", "classes", "subject", "fs", "channels")}


def test_stated_units_are_converted_and_others_refused(of_emg):
    new = vars_of(planted(channels=("emg",), fs=500.0, length=256, seed=1))
    wanted, micro = painjax.predict(of_emg, new | {"units": ["mV"]}), new | {"X": 1000 * new["X"]}
    np.testing.assert_allclose(painjax.predict(of_emg, micro | {"units": ["uV"]})["p_c1"], wanted["p_c1"], atol=5e-3)
    envelope = new | {"X": uniform_filter1d(np.abs(new["X"]), 25, axis=1)}
    for data, message in (
        (micro, "far outside"),
        (new | {"units": ["µS"]}, "cannot be converted"),
        (envelope, "an envelope"),
    ):
        with pytest.raises(PainjaxError, match=message):
            painjax.predict(of_emg, data)


def test_another_studys_classes_are_paired_by_meaning(tmp_path):
    own, other = planted((8,) * 4).replace(classes=("before", "heat")), planted(seed=1).replace(name="other")
    runs = [
        rocket(own, tmp_path / names[0], train_also=other.replace(y=y, classes=names))
        for y, names in ((other.y, ("rest", "pain")), (1 - other.y, ("pain", "rest")))
    ]
    np.testing.assert_allclose(*map(probabilities, runs), atol=1e-5)
    for names in (("apple", "pear"), ("low", "high")):
        with pytest.raises(PainjaxError, match="--also-classes"):
            rocket(own, tmp_path / "unclear", train_also=other.replace(classes=names))
    rated = [one.replace(y=top * (0.2 + 0.7 * one.y), classes=None) for one, top in ((own, 10), (other, 100))]
    with pytest.raises(PainjaxError, match="one scale"):
        rocket(rated[0], tmp_path / "scales", train_also=rated[1])


def test_a_stream_follows_the_times_that_it_is_given(tmp_path):
    model = painjax.load(rocket(planted(channels=("eda",), fs=8.0, length=16), tmp_path))
    table = pd.DataFrame({"time": np.r_[0:80, 240:320] / 8, "eda": np.random.default_rng(0).normal(size=160)})
    stream = model.stream()
    rows = pd.concat([stream.push(table[:50]), stream.push(table[50:])])
    assert rows["start"].tolist() == [*range(9), *range(30, 39)]
    for times, message in ((table["time"] / 4, "times show"), (-table["time"], "go back")):
        with pytest.raises(PainjaxError, match=message):
            model.stream().push(table.assign(time=times))


@pytest.mark.parametrize("statistic", ["robust", "standard", "minmax"])
@pytest.mark.parametrize("window", [0, 20])
def test_one_absurd_sample_leaves_the_running_scale_as_it_was(statistic, window):
    X = np.random.default_rng(0).normal(5, 0.1, (60, 64, 1))
    spiked = X.copy()
    spiked[window, 7] = 999
    step = RunningScale(statistic=statistic, spike=100)
    clean, after = (step.advance(painjax.Windows(one, None, ["s"] * 60, 8), {})[30:] for one in (X, spiked))
    np.testing.assert_allclose(after, clean, atol=0.1)


def test_drift_is_found_without_times_and_reaches_the_card_with_the_units(tmp_path):
    place = np.tile(np.arange(24), 4)
    X = np.random.default_rng(0).normal(5, 0.05, (96, 32, 1)) + place[:, None, None] / 20
    data = {"X": X, "y": place // 12, "subject": np.arange(96) // 24, "fs": 8, "channels": ["temp"], "units": ["°C"]}
    run = rocket(data, tmp_path / "run", epochs=3, channels="temp")
    card = painjax.load(painjax.export(run, tmp_path / "model", data=data)).card
    assert "their order alone does as well" in card and "°C" in card and "quick preset; epochs set to 3" in card


def test_the_stimulus_level_and_the_skin_response_are_controls_of_a_rating(tmp_path):
    windows = planted(classes=3, effect=6, channels=("eda",))
    rated = windows.replace(meta={"rating": 20 + 25 * windows.y + np.random.default_rng(0).normal(0, 5, 96)})
    controls = rocket(rated, tmp_path, target="rating", covariates="label").results["controls"]
    assert controls["covariates"]["alone"]["mean"] > 0.9 and controls["response"]["alone"]["mean"] > 0.8


@pytest.mark.parametrize(
    "text",
    [
        "seed: " + "[" * 5000 + "]" * 5000,
        "where: 2024-13-45",
        "seed: &a [*a]",
        "a0: &a0 [1, 1, 1]\n" + "".join(f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 9)),
        "".join(f"{key}: {list(range(1, 41))}\n" for key in ("seed", "epochs", "patience")),
        "#" * 300_000,
    ],
    ids=["nested", "date", "loop", "aliases", "grid", "long"],
)
def test_a_sweep_file_past_the_limits_is_refused(text, tmp_path):
    (tmp_path / "s.yaml").write_text(f"method: rocket\n{text}")
    result = cli("sweep", tmp_path / "s.yaml", "--out", tmp_path / "out")
    assert result.exit_code == 2 and "s.yaml" in result.stderr and not (tmp_path / "out").exists()


def test_a_sweep_file_may_use_an_alias(tmp_path):
    (tmp_path / "s.yaml").write_text("seed: &few [1, 2]\nepochs: *few")
    assert read_sweep(tmp_path / "s.yaml") == {"seed": [1, 2], "epochs": [1, 2]}
