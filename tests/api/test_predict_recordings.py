"""`predict` along devices' recordings: channels, units, warnings, and the files that it writes."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import painjax
from painjax import PainjaxError
from painjax.readers.channels import for_model
from painjax.signal.conform import with_channels
from tests.readers import devices
from tests.readers.devices import EDA, FS, PULSE
from tests.support import cli, planted, tiny_run


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """On eda and ecg, in windows of 4 s at 32 Hz, and without scaling each person."""
    like = planted().with_signals(planted().X * [1, PULSE.std() / 10])
    return tiny_run(tmp_path_factory.mktemp("run") / "run", like, split="kfold:2", epochs=1)


@pytest.fixture
def recording(tmp_path):
    channels = [("EKG - ERS100C", "mV", PULSE, 1, 1), ("CH2", "nS", 1000 * EDA[::8], 1000 / 64, 8)]
    return devices.acq(tmp_path / "a [1]\\b" / "a", channels, [(10, "Segment 2"), (15, "heat")])


def test_predict_follows_a_recording_from_another_device(run, recording, capsys):
    with pytest.raises(PainjaxError, match=r"lacks the channel eda.*--rename"):
        painjax.predict(run, recording)
    out = recording.with_name("p.csv")
    result = cli("predict", run.path, recording, "--out", out, "--step", 3, "--rename", "CH2=GSR")
    assert "ecg varies far more" in result.stderr
    table = pd.read_csv(out)
    assert table["start"].tolist() == [0, 3, 6, 10, 13, 16, 19] and out.with_name("p-timeline.png").is_file()
    X = np.column_stack([EDA, PULSE])[(table["start"].to_numpy() * FS).astype(int)[:, None] + np.arange(4 * FS)]
    expected = painjax.predict(run, painjax.Windows(X, None, ["a"] * len(X), FS, ["GSR", "EKG"]))
    np.testing.assert_allclose(table["p_c1"], expected["p_c1"], atol=1e-4)
    assert "using GSR as eda, EKG as ecg" in capsys.readouterr().err


def test_only_earlier_predictions_and_their_plot_are_replaced(run, recording):
    out, plot = recording.with_name("p.csv"), recording.with_name("p-timeline.png")

    def predict(step):
        return len(painjax.predict(run, recording, out=out, step=step, rename="CH2=eda"))

    assert (predict(6), predict(3), len(pd.read_csv(out))) == (4, 7, 7)
    Figure().savefig(plot)
    theirs = plot.read_bytes()
    with pytest.raises(PainjaxError, match=r"p-timeline\.png exists"):
        predict(6)
    assert (plot.read_bytes(), len(pd.read_csv(out))) == (theirs, 7)
    plot.unlink()
    pd.read_csv(out).assign(rating=5).to_csv(out, index=False)
    with pytest.raises(PainjaxError, match=r"p\.csv exists"):
        predict(6)


def test_signals_come_in_the_units_that_the_models_names_state(tmp_path):
    recording = painjax.read_recording(devices.acq(tmp_path / "a"))
    eda, pulse = for_model(recording, ["gsr [kOhm]", "ppg (mV)"], [])
    np.testing.assert_allclose([eda.values, pulse.values], [1000 / EDA, 1000 * PULSE])
    windows = painjax.Windows(np.full((1, 2, 2), 500), None, ["a"], FS, ["EDA [kOhm]", "ecg_uV"])
    assert with_channels(windows, ("ECG [mV]", "eda")).X[0, 0].tolist() == [0.5, 2]
    assert with_channels(windows, windows.channels).X.min() == windows.X.min() == 500


def test_scaling_a_person_by_sliding_windows_is_refused(recording, tmp_path):
    personal = tiny_run(tmp_path / "personal", split="kfold:2", epochs=1, calibration="all")
    with pytest.raises(PainjaxError, match="shift every probability"):
        painjax.predict(personal, recording, rename="CH2=GSR")
    with pytest.raises(PainjaxError, match="under 40 s"):
        painjax.predict(personal, recording, calibration=recording, rename="CH2=GSR")
