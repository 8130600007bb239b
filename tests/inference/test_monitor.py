"""`painjax monitor`. Real Lab Streaming Layer runs only in a network namespace; the other tests use a stand-in."""

import shutil
import subprocess
import sys
from importlib.util import find_spec
from time import sleep
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import painjax
from painjax import PainjaxError
from painjax.inference.feeds import Clock
from tests.inference import lsl_trial
from tests.support import cli, planted


def assert_logged(log, wanted):
    assert wanted["alarm"].sum() >= 2
    pd.testing.assert_frame_equal(pd.read_csv(log).drop(columns="logged"), wanted, atol=2e-5, check_dtype=False)


def with_a_break(session, row, seconds=10):
    return session.assign(time=session["time"] + seconds * (session.index >= row))


def test_a_replay_logs_and_shows_predicts_alarms_and_never_replaces_a_log(detector, session, tmp_path):
    with_a_break(session, 240).to_csv(recording := tmp_path / "a.csv", index=False)
    log = tmp_path / "log.csv"
    command = "monitor", detector("rocket"), "--replay", recording, "--out", log
    shown, wanted = cli(*command).stdout, painjax.predict(detector("rocket"), recording)
    assert_logged(log, wanted)
    assert "no medical device" in shown and "after a break" in shown
    assert [float(line.split()[2]) for line in shown.splitlines() if line.startswith("Alarm")] == list(
        wanted.query("alarm == 1")["stop"]
    )
    assert "never replaced" in cli(*command).stderr
    assert_logged(log, wanted)


def test_a_terminal_shows_the_signals_and_the_output_and_names_stay_text(detector, session, tmp_path, monkeypatch):
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("TTY_INTERACTIVE", "1")
    monkeypatch.setenv("TERM", "xterm")
    session.assign(pupil=session["pupil"].mask(session["time"] > 50, 0)).to_csv(
        recording := tmp_path / "[red]\x1b[2J.csv", index=False
    )
    shown = cli("monitor", detector("rocket"), "--replay", recording, "--speed", 0, "--out", tmp_path / "l.csv").stdout
    assert "[red]\\x1b[2J.csv" in shown and "No output: pupil stands still" in shown
    for name in ("eda", "pupil", "p_heat"):
        assert any(name in line and "▁" in line and "█" in line for line in shown.splitlines()), name


def test_jitter_is_no_gap_and_a_jump_or_a_return_is():
    clock, stamps = Clock(10, 0.5), 500 + np.arange(40) / 10 + np.random.default_rng(0).uniform(-0.2, 0.2, 40)
    assert list(clock.split(stamps, 0)) == [(slice(0, 40), 0)]
    jumping = stamps[-1] + np.array([0.1, 0.2, 3.3])
    assert list(clock.split(jumping, 1)) == [(slice(0, 2), None), (slice(2, 3), pytest.approx(7.2))]
    clock.broken = True  # From a machine that has restarted, 20 s later by ours.
    assert list(clock.split(np.array([3.0]), 21)) == [(slice(0, 1), pytest.approx(27.3))]
    assert clock.other_rate() is None
    list(clock.split(3 + np.arange(1, 400) / 20, 22))
    assert clock.other_rate() == pytest.approx(20, rel=0.01)


def stand_in(*streams, gone=()):
    """For pylsl, with streams that name no channel and send nothing. Those that are `gone` are seen only once."""
    once = iter(gone)
    nothing = SimpleNamespace(empty=lambda: True)
    nothing.child = lambda name: nothing

    def info(own):
        stated = {"name": "Bed", "nominal_srate": 8.0, "channel_count": 2, "channel_format": 1, "desc": nothing}
        stated |= {"hostname": "here", "source_id": "", "uid": "", "type": ""} | own
        return SimpleNamespace(**{key: lambda value=value: value for key, value in stated.items()})

    return SimpleNamespace(
        cf_string=3,
        util=SimpleNamespace(LostError=EOFError, TimeoutError=TimeoutError),
        resolve_streams=lambda seconds: sleep(0.01) or [info(own) for own in (*once, *streams)],
        StreamInlet=lambda found, recover: SimpleNamespace(
            info=lambda seconds: found, open_stream=lambda seconds: None, pull_sample=lambda s: sleep(s) or (None, None)
        ),
    )


@pytest.mark.parametrize(
    ("pylsl", "message"),
    [
        (None, r"pip install '\.\[live\]'"),
        (stand_in({"name": "Other"}), "no whole window came"),
        (stand_in({}, {}), "2 streams are named Bed"),
        (stand_in({}, gone=[{}]), "names none.*--channels"),
        (stand_in({"nominal_srate": 0.0}), "--fs"),
        (stand_in({"channel_format": 3}), "holds text"),
    ],
)
def test_a_stream_that_cannot_be_followed_is_explained(detector, pylsl, message, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "pylsl", pylsl)
    with pytest.raises(PainjaxError, match=message):
        painjax.monitor(
            detector("rocket"), lsl="Bed", out=tmp_path / "log.csv", seconds=0.5 if "came" in message else 60
        )
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_over_lsl_it_gives_predicts_alarms_across_a_stream_that_stops_and_returns(detector, session, tmp_path):
    if not find_spec("pylsl"):
        pytest.skip("pylsl is not installed")
    if not shutil.which("unshare") or subprocess.run(lsl_trial.confined("true"), capture_output=True).returncode:
        pytest.skip("cannot make a network namespace with only loopback, and LSL's discovery broadcasts")
    session[["time", "pupil", "eda"]].to_csv(sent := tmp_path / "sent.csv", index=False)
    command = lsl_trial.confined(
        sys.executable, lsl_trial.__file__, detector("rocket"), sent, tmp_path / "log.csv", 240
    )
    done = subprocess.run(command, capture_output=True, text=True, timeout=400)
    assert done.returncode == 0, done.stderr[-3000:]
    assert "Starting afresh at 40 s" in done.stdout
    assert_logged(tmp_path / "log.csv", painjax.predict(detector("rocket"), with_a_break(session, 240)))
    assert_logged(tmp_path / "log.csv", painjax.predict(detector("rocket"), tmp_path / "log-signals.csv"))


def test_a_stream_of_another_sensor_is_not_taken_for_the_models(monkeypatch, tmp_path):
    windows = planted(channels=("eda",), fs=8.0, length=16)
    run = painjax.run("rocket", windows, preset="quick", split="kfold:2", out=tmp_path / "run")
    monkeypatch.setitem(sys.modules, "pylsl", stand_in({"type": "PPG", "channel_count": 1}))
    with pytest.raises(PainjaxError, match=r"lacks the channel eda.*PPG"):
        painjax.monitor(run, lsl="Bed", out=tmp_path / "log.csv", seconds=60)
