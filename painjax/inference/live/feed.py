"""Samples as they arrive, and a recording played back as such."""

from collections.abc import Generator, Sequence
from math import ceil
from time import monotonic, sleep
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from painjax.data.recording import Signal
from painjax.signal.sliding import Source, unbroken, within

TICK = 0.1  # Seconds. A feed gives a piece at least so often, if only an empty one, so that its reader never hangs.
_UNPACED = 60.0  # Seconds of signal in a piece, where no one is watching.


class Piece(NamedTuple):
    samples: Sequence[Float[np.ndarray, " time"]] = ()  # For each of the model's channels; or for none.
    sources: Sequence[Source] = ()  # If given, these samples follow a break.
    start: float = 0.0  # The first one's time, after a break.
    news: str = ""


def replay(signals: Sequence[Signal], speed: float) -> Generator[Piece, None, None]:
    """At `speed` times real time, or at 0 as fast as they are taken. A break takes no time."""
    seconds = TICK * speed or _UNPACED
    for number, (start, stop) in enumerate(unbroken(signals)):
        sources, samples = within(signals, start, stop)
        yield Piece((), sources, start, f"The recording goes on at {start:g} s, after a break." * bool(number))
        began, sent = monotonic(), [0] * len(signals)
        for tick in range(
            1, ceil(max(len(own) / one.fs for own, one in zip(samples, sources, strict=True)) / seconds) + 1
        ):
            if speed:
                sleep(max(0, began + tick * TICK - monotonic()))
            due = [ceil(tick * seconds * one.fs) for one in sources]
            yield Piece([own[first:end] for own, first, end in zip(samples, sent, due, strict=True)])
            sent = due
