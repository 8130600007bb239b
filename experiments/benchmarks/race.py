"""Timing contestants in turn, each in processes of its own."""

import contextlib
import multiprocessing
import platform
import statistics
import sys
from collections import deque
from collections.abc import Callable, Iterator
from math import inf
from multiprocessing.connection import Connection, wait
from time import perf_counter, sleep
from typing import Any, NamedTuple

import jax
import psutil

from painjax.training.machine.devices import keep_freed_memory

_MB = 1e6
_FEWEST_ROUNDS, _ENOUGH_SECONDS = 3, 60  # A slow model's race ends after both.
_DRAINING_SECONDS, _SECONDS_ON_A_CARD = 0.15, 0.6  # For the others' work to leave the card, and for one side's rounds.
_FREE_SHARE = 0.75  # Of memory. With less, the waiting sides are timed and stopped before another starts.


class Side(NamedTuple):
    work: Callable[..., None]  # (case, steps, lap). It calls `lap(units)` after every round.
    processes: int = 1  # That all do this work at once.
    patience: float | None = None  # Seconds for its first round, after which it is left out.


class _Lap(NamedTuple):
    seconds: float
    units: int
    memory: int


def _peak_memory() -> int:
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if platform.system() == "Darwin" else 1024)


def _serve(side: Side, make_case: Callable[[], Any], steps: int, pipe: Connection) -> None:
    """Work one round each time the parent asks."""
    keep_freed_memory()  # painjax does this for itself, and it helps PyTorch as well.
    jax.config.update("jax_enable_compilation_cache", False)
    case, imported = make_case(), psutil.Process().memory_info().rss
    pipe.recv()
    start = perf_counter()

    def lap(units: int) -> None:
        nonlocal start
        pipe.send(_Lap(perf_counter() - start, units, _peak_memory() - imported))
        pipe.recv()
        start = perf_counter()

    side.work(case, steps, lap)


def _to_each(processes: list[psutil.Process], act: Callable[[psutil.Process], None]) -> None:
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):  # A side that failed has ended.
            act(process)


class _Team:
    def __init__(self, side: Side, make_case: Callable[[], Any], steps: int) -> None:
        # A fork server's children start small; a spawned one inherits its parent's peak memory figure.
        context, self.pipes, self.workers, self.laps = multiprocessing.get_context("forkserver"), [], [], []
        for _ in range(side.processes):
            ours, theirs = context.Pipe()
            worker = context.Process(target=_serve, args=(side, make_case, steps, theirs), daemon=True)
            worker.start()
            theirs.close()
            self.pipes.append(ours)
            self.workers.append(psutil.Process(worker.pid))

    def go(self, patience: float | None = None) -> bool:
        """Whether it finished a round in time. A side that fails prints its own error."""
        self.ask()
        return all(pipe.poll(patience) for pipe in self.pipes) and self.collect()

    def ask(self) -> None:
        for pipe in self.pipes:
            pipe.send(None)

    def collect(self) -> bool:
        try:
            laps = [pipe.recv() for pipe in self.pipes]
        except EOFError:
            return False
        # The mean, not the slowest: in real use no process waits for another.
        self.laps.append(_Lap(statistics.mean(lap.seconds for lap in laps), laps[0].units * len(laps), laps[0].memory))
        return True

    def family(self) -> list[psutil.Process]:
        processes = list(self.workers)
        _to_each(self.workers, lambda worker: processes.extend(worker.children(recursive=True)))
        return processes

    def stop(self) -> None:
        _to_each(processes := self.family(), psutil.Process.kill)
        psutil.wait_procs(processes, timeout=10)  # Until their memory is free.

    def figures(self) -> dict[str, float]:
        first, *timed = self.laps
        seconds = statistics.median(lap.seconds for lap in timed)
        start = max(first.seconds - seconds, 0)
        return {"ms": 1e3 * seconds / first.units, "start_s": start, "mb": timed[-1].memory / _MB}


def _take_turns(teams: dict[str, _Team], rounds: int) -> dict[str, dict[str, float]]:
    began = perf_counter()
    for done in range(rounds):
        if done < _FEWEST_ROUNDS or perf_counter() - began < _ENOUGH_SECONDS:
            for label, team in teams.items():
                sleep(0.1)  # The last side's threads spin for a moment before they sleep.
                if not team.go():
                    raise RuntimeError(f"The side {label} failed after its first round.")
    for team in teams.values():
        team.stop()
    return {label: team.figures() for label, team in teams.items()}


def _started(label: str, side: Side, make_case: Callable[[], Any], steps: int) -> dict[str, _Team]:
    """The side after its first round, unless that failed or took too long."""
    team = _Team(side, make_case, steps)
    if team.go(side.patience):
        return {label: team}
    team.stop()
    print(f"The side {label} failed or did not begin in time, and is left out.", file=sys.stderr)
    return {}


def race_on_a_card(
    entries: dict[Any, tuple[Side, Callable[[], Any], int]], rounds: int, at_once: int
) -> Iterator[tuple[Any, dict[str, float]]]:
    """Many sides compile at a time, since a card's host has cores to spare. Each is timed with the others stopped.

    A side that fails, perhaps for want of memory, is tried again alone. After that it is left out.
    """
    waiting, starting, failed = deque(entries), dict[Any, tuple[_Team, float]](), []
    while waiting or starting:
        while waiting and len(starting) < at_once:
            team = _Team(*entries[label := waiting.popleft()])
            team.ask()
            starting[label] = team, perf_counter() + (entries[label][0].patience or inf)
        wait([team.pipes[0] for team, _ in starting.values()], timeout=1)
        for label, (team, deadline) in list(starting.items()):
            if not (answered := team.pipes[0].poll()) and perf_counter() < deadline:
                continue
            del starting[label]
            others, began = [process for other, _ in starting.values() for process in other.family()], perf_counter()
            _to_each(others, psutil.Process.suspend)
            sleep(_DRAINING_SECONDS)
            timed = answered and team.collect() and all(team.go() for _ in range(_FEWEST_ROUNDS))
            while timed and len(team.laps) <= rounds and perf_counter() - began < _SECONDS_ON_A_CARD:
                timed = team.go()
            _to_each(others, psutil.Process.resume)
            team.stop()
            starting = {key: (other, end + perf_counter() - began) for key, (other, end) in starting.items()}
            if timed:
                yield label, team.figures()
            else:
                print(f"The side {label} failed or did not begin in time.", file=sys.stderr)
                failed += [label] * answered
    if at_once > 1:
        yield from race_on_a_card({label: entries[label] for label in failed}, rounds, 1)


def race(make_case: Callable[[], Any], steps: int, sides: dict[str, Side], rounds: int) -> dict[str, dict[str, float]]:
    """For each side, the median time of a unit of work, the time to start, and one process's peak memory."""
    figures: dict[str, dict[str, float]] = {}
    teams: dict[str, _Team] = {}
    free = psutil.virtual_memory().available
    for label, side in sides.items():
        if psutil.virtual_memory().available < _FREE_SHARE * free:
            figures, teams = figures | _take_turns(teams, rounds), {}
        teams |= _started(label, side, make_case, steps)
    return figures | _take_turns(teams, rounds)
