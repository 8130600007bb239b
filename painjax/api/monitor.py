"""`painjax.monitor`."""

from collections.abc import Iterable, Sequence
from contextlib import ExitStack, closing, suppress
from datetime import datetime
from os import PathLike, getpid
from pathlib import Path
from time import monotonic
from typing import Any

import numpy as np
import pandas as pd

from painjax.console import say
from painjax.datasets.sources import Data
from painjax.errors import PainjaxError
from painjax.inference import feeds
from painjax.inference.along import follow, read_input, signals_for
from painjax.inference.feeds import Inlet
from painjax.inference.follower import Follower
from painjax.inference.model import load
from painjax.inference.screen import Log, Screen
from painjax.own_models.choice import MethodLike
from painjax.readers.options import Pairs
from painjax.readers.recordings import read_recording
from painjax.settings import names_in


def monitor(
    run: str | PathLike[str],
    *,
    replay: Any = None,
    lsl: str | None = None,
    out: str | PathLike[str] | None = None,
    seconds: float | None = None,
    speed: float | None = None,
    gap: float = 0.5,
    fs: float | None = None,
    channels: str | Sequence[str] | None = None,
    rename: Pairs | None = None,
    step: float | None = None,
    calibration: Data | None = None,
    missing: str | None = None,
    fold: int | str | None = None,
    model: MethodLike | None = None,
) -> Path:
    """Follow one person live: show the signals, the output and the alarms, and log them. It is no medical device.

    Args:
        run: a file from `painjax.export`, or a run.
        replay: a recording to play back, as `painjax.read_recording` takes it.
        lsl: the name of a stream on Lab Streaming Layer, to follow instead. It needs the extra `live`.
        out: a new CSV file for the log. A stream's samples go beside it. By default it is named by the time.
        seconds: stop after so long. By default at Ctrl-C, or at the recording's end.
        speed: of a replay, in times real time; 0 does not wait. By default 1 in a terminal, and otherwise 0.
        gap: a jump in a stream's time stamps of more than so many seconds means that samples were lost.
        fs: the sampling rate, where the stream or the recording states none.
        channels: a name for each of a stream's channels, in place of its own.
        rename: new names for a recording's channels, as in "CH1=eda".
        step: seconds between windows. By default a detection run's own, and otherwise 1.
        calibration: windows or a recording of this person, for a model that normalises by those or by a baseline.
        missing: "drop" windows with missing samples, or "interpolate" within them. By default as the run did.
        fold: which model of a run; see `painjax.load`.
        model: for a run of your own model, that model again.

    Returns:
        The log's path. It has the columns of `painjax.predict`, and `logged`, the time of day.

    Examples:
        >>> run = painjax.run("forest", classes="T0,T4", channels="eda", split="kfold:2", preset="quick", out="f")
        >>> table = pd.DataFrame({"time": np.arange(80) / 4, "eda": 5 + np.sin(np.arange(80) / 9)})
        >>> log = painjax.monitor(run, replay=table, speed=0, out="log.csv")  # doctest: +ELLIPSIS
        forest...
        >>> len(pd.read_csv(log))
        11
    """
    if (replay is None) == (lsl is None):
        raise PainjaxError("Give one source of samples: --replay RECORDING, or --lsl NAME.")
    others = {"--channels": channels} if lsl is None else {"--rename": rename, "--speed": speed}
    if unused := [flag for flag, value in others.items() if value is not None]:
        raise PainjaxError(f"{unused[0]} goes with {'--lsl' if lsl is None else '--replay'}. Leave it out.")
    for flag, value in {"--seconds": seconds, "--speed": speed or None, "--gap": gap, "--fs": fs}.items():
        if value is not None and not 0 < value < np.inf:
            raise PainjaxError(f"{flag} is {value:g}. Give a positive number.")
    trained = load(run, fold, model=model)
    recording = None if replay is None else read_recording(replay, fs, rename=rename)
    if recording and recording.epochs:
        raise PainjaxError(f"{recording.name} is cut into epochs. Give --replay one whole recording.")
    others_of_person = None if calibration is None else read_input(calibration, fs, rename)
    follower = follow(trained, recording.name if recording else str(lsl), step, others_of_person, missing)
    source = f"{follower.name}, {'replayed' if recording else 'live'}"
    simulated = ", trained on simulated data" * trained.record.data.simulated
    screen = Screen(follower, f"{trained.record.experiment.method} ({trained.description}{simulated}) on {source}")
    if recording:
        pieces = feeds.replay(signals_for(trained, recording), float(screen.is_watched) if speed is None else speed)
    else:
        pieces = Inlet(str(lsl), trained, fs, names_in(channels), gap).pieces()

    path = Path(f"monitor-{datetime.now():%Y%m%d-%H%M%S}-{getpid()}.csv" if out is None else out).expanduser()
    with ExitStack() as stack:
        log = stack.enter_context(closing(Log(path)))
        signals = None if recording else stack.enter_context(closing(Log(path.with_name(f"{path.stem}-signals.csv"))))
        follower.warm_up()
        with screen, closing(pieces), suppress(KeyboardInterrupt):
            _watch(follower, pieces, screen, log, signals, seconds or np.inf)
    follower.finish()
    if not log.rows:
        cause = "every window had missing samples or a dead sensor" if follower.left_out else "no whole window came"
        raise PainjaxError(f"Nothing was predicted from {follower.name}: {cause}. Check the source and its sensors.")
    alarms = f" and {screen.alarms} alarms" * trained.detects
    say(f"{log.rows} predictions{alarms}: {path}" + (f"\nThe signals: {signals.path}" if signals else ""))
    return path


def _watch(
    follower: Follower, pieces: Iterable[feeds.Piece], screen: Screen, log: Log, signals: Log | None, seconds: float
) -> None:
    until, begun, counts = monotonic() + seconds, feeds.Piece(), np.zeros(1, int)
    for piece in pieces:
        if piece.sources:
            follower.begin(piece.sources, piece.start)
            begun, counts = piece, np.zeros(len(piece.sources), int)
        times, rows = [], None
        if piece.samples:
            for at, (source, values) in enumerate(zip(begun.sources, piece.samples, strict=True)):
                times.append(begun.start + (counts[at] + np.arange(len(values)) - source.offset) / source.fs)
                counts[at] += len(values)
            if signals:
                columns = np.column_stack([times[0].round(9), *piece.samples])
                signals.add(pd.DataFrame(columns, columns=["time", *follower.model.record.recorded.channels]))
            if len(rows := follower.push(piece.samples)):
                log.add(rows.assign(logged=datetime.now().astimezone().isoformat(timespec="milliseconds")))
        screen.show(piece, times, rows)
        if monotonic() > until:
            return
