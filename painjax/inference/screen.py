"""What a monitor has seen: in a terminal, and in a log that is written as it goes."""

from collections import deque
from collections.abc import Sequence
from pathlib import Path
from time import monotonic
from typing import Self, TextIO

import numpy as np
import pandas as pd
from jaxtyping import Float
from rich.console import Console, Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from painjax.errors import PainjaxError
from painjax.files import guarded, naming_failures
from painjax.inference.feeds import TICK, Piece
from painjax.inference.follower import ALARM, Follower
from painjax.inference.predictor import NO_MEDICAL_DEVICE

_SECONDS_SHOWN, _ALARM_SHOWN, _BETWEEN_LINES = 30.0, 3.0, 30.0
_MOST_CHANNELS, _LABEL_WIDTH, _VALUE_WIDTH = 8, 18, 10
_BARS, _PLAIN_BARS = "▁▂▃▄▅▆▇█", "_.,-~=*#"


class Log:
    """A CSV file that begins with its first rows. It never replaces a file."""

    def __init__(self, path: Path) -> None:
        if path.exists():
            raise PainjaxError(f"{path} exists, and a log is never replaced. Give another --out.")
        with naming_failures(path):
            path.parent.mkdir(parents=True, exist_ok=True)
        self.path, self.rows = path, 0
        self._file: TextIO = path.open("x", encoding="utf-8", newline="")

    def add(self, table: pd.DataFrame) -> None:
        if len(table):
            with naming_failures(self.path):
                self._file.write(guarded(table).to_csv(index=False, header=not self.rows, lineterminator="\n"))
                self._file.flush()
            self.rows += len(table)

    def close(self) -> None:
        """One that stayed empty is removed, so that the same command can be tried again."""
        with naming_failures(self.path):
            self._file.close()
        if not self.rows:
            self.path.unlink(missing_ok=True)


class _Trace:
    """The last seconds of one signal or output."""

    def __init__(self, limits: tuple[float, float] | None = None) -> None:
        self.limits, self.latest = limits, np.nan
        self._parts: deque[tuple[np.ndarray, np.ndarray]] = deque()

    def add(self, times: Float[np.ndarray, " time"], values: Float[np.ndarray, " time"]) -> None:
        if len(times):
            self._parts.append((times, values))
            self.latest = values[-1]
            while self._parts[0][0][-1] < times[-1] - _SECONDS_SHOWN:
                self._parts.popleft()

    def drawn(self, now: float, width: int, bars: str, hold: float = 0.0) -> str:
        """A character for each slice of time, from the latest value in it. That lasts `hold` seconds longer."""
        if not self._parts:
            return ""
        times, values = map(np.concatenate, zip(*self._parts, strict=True))
        ends = now - _SECONDS_SHOWN * np.arange(width)[::-1] / width
        at = np.searchsorted(times, ends + 1e-9) - 1
        shown = (at >= 0) & (ends - times[at] < _SECONDS_SHOWN / width + hold) & np.isfinite(values[at])
        if not shown.any():
            return ""
        heights = np.where(shown, values[at], values[at][shown][0])
        low, high = self.limits or (heights.min(), heights.max())
        levels = np.clip((heights - low) / (high - low or 1) * len(bars), 0, len(bars) - 1).astype(int)
        return "".join(bars[level] if seen else " " for level, seen in zip(levels, shown, strict=True))


class Screen:
    def __init__(self, follower: Follower, title: str) -> None:
        self._follower, self._title, self._console = follower, _printable(title), Console(soft_wrap=True)
        recorded, classes = follower.model.record.recorded, follower.model.classes
        self._signals = {name: _Trace() for name in recorded.channels[:_MOST_CHANNELS]}
        shown = ["prediction"] if classes is None else [f"p_{name}" for name in classes[len(classes) == 2 :]]
        self._outputs = {name: _Trace(None if classes is None else (0, 1)) for name in shown}
        self._alarms: deque[float] = deque(maxlen=64)
        self.alarms, self._now, self._drawn, self._told = 0, 0.0, 0.0, monotonic()
        self._rates: Sequence[float] = ()
        self._news, self._fault, self._answered = "", "", False
        self._live = Live(console=self._console, auto_refresh=False) if self.is_watched else None

    @property
    def is_watched(self) -> bool:
        return self._console.is_interactive

    def __enter__(self) -> Self:
        self._line(self._title, "bold")
        self._line(NO_MEDICAL_DEVICE, "yellow")
        if self._live:
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            self._live.update(self._picture())
            self._live.stop()

    def show(self, piece: Piece, times: Sequence[np.ndarray], rows: pd.DataFrame | None) -> None:
        """`times` are those of the piece's samples, and `rows` what they completed."""
        if piece.sources:
            self._rates, self._answered = [one.fs for one in piece.sources], False
        if piece.news:
            self._news = _printable(piece.news)
            self._line(self._news)
        for trace, own, values in zip(self._signals.values(), times, piece.samples, strict=False):
            trace.add(own, values)
            if len(own):
                self._now, self._news = max(self._now, own[-1]), ""
        if rows is not None and len(rows):
            self._add(rows)
        if self._follower.fault != self._fault:
            self._fault = self._follower.fault
            self._line(_printable(f"{self._now:.0f} s: {self._fault or 'the signals are sound again'}."), "yellow")
        if self._live and monotonic() - self._drawn > TICK:
            self._live.update(self._picture(), refresh=True)
            self._drawn = monotonic()
        elif not self._live and monotonic() - self._told > _BETWEEN_LINES:
            latest = (f"{name} {trace.latest:.3g}" for name, trace in (self._signals | self._outputs).items())
            self._line(_printable(f"{self._now:.0f} s: {self._state() or ', '.join(latest)}"))
            self._told = monotonic()

    def _add(self, rows: pd.DataFrame) -> None:
        self._answered, stops = True, rows["stop"].to_numpy()
        self._now = max(self._now, stops[-1])
        for name, trace in self._outputs.items():
            trace.add(stops, rows[name].to_numpy(float))
        for stop in stops[rows[ALARM].to_numpy(bool)] if ALARM in rows else ():
            self._alarms.append(stop)
            self.alarms += 1
            self._line(f"Alarm at {stop:.2f} s", "bold red")

    def _state(self) -> str:
        """Why there is no current output, if there is none."""
        if self._news or self._follower.fault:
            return self._news or _printable(f"No output: {self._follower.fault}.")
        return "" if self._answered else "No output until the first window is whole."

    def _picture(self) -> Group:
        width, state = max(10, self._console.width - _LABEL_WIDTH - _VALUE_WIDTH - 2), self._state()
        bars = _BARS if self._console.encoding.startswith("utf") else _PLAIN_BARS
        grid = Table.grid(padding=(0, 1, 0, 0))
        for size in (_LABEL_WIDTH, width, _VALUE_WIDTH):
            grid.add_column(width=size, no_wrap=True, overflow="crop")
        for (name, trace), fs in zip(self._signals.items(), self._rates, strict=False):
            value = "" if self._news else f"{trace.latest:.4g}"
            grid.add_row(Text(_printable(name)), Text(trace.drawn(self._now, width, bars, 1 / fs), "cyan"), value)
        for name, trace in self._outputs.items():
            drawn = trace.drawn(self._now, width, bars, self._follower.step)
            grid.add_row(Text(_printable(name), "bold"), Text(drawn, "green"), "" if state else f"{trace.latest:.2f}")
        if self._follower.rule:
            ages = [self._now - stop for stop in self._alarms]
            places = {width - 1 - int(age / _SECONDS_SHOWN * width) for age in ages}
            marks = "".join("^" if at in places else " " for at in range(width))
            now = Text("ALARM", "bold reverse red") if not state and ages and ages[-1] < _ALARM_SHOWN else ""
            grid.add_row(f"{self.alarms} alarms", Text(marks, "bold red"), now)
        return Group(grid, Text(f"{self._now:.1f} s. {state or 'Ctrl-C stops.'}", "yellow" if state else "dim"))

    def _line(self, text: str, style: str = "") -> None:
        self._console.print(Text(text, style))


def _printable(text: str) -> str:
    """A name from the network or from a file must not steer the terminal."""
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in text)
