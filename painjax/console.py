"""Terminal output: messages and progress on stderr, results on stdout."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from html import escape
from time import monotonic
from typing import NamedTuple

import rich.table
from rich import box, progress
from rich.console import Console
from rich.text import Text

_SECONDS_BETWEEN_LOG_LINES = 30
_WARNED: ContextVar[set[str]] = ContextVar("warned")


def say(message: str, style: str = "") -> None:
    Console(stderr=True, soft_wrap=True).print(Text(message, style=style))


def data_title(name: str, simulated: bool) -> str:
    """Simulated data is always called so."""
    return "simulated data" if simulated and name == "simulated" else name + " (simulated data)" * simulated


def warn(message: str) -> None:
    if message not in (warned := _WARNED.get(set())):
        warned.add(message)
        say(f"Warning: {message}", "yellow")


@contextmanager
def each_warning_once(said: set[str] | None = None) -> Iterator[None]:
    """Within this block and those inside it. With `said`, also over all the blocks that are given that set."""
    token = _WARNED.set(_WARNED.get(set()) if said is None else said)
    try:
        yield
    finally:
        _WARNED.reset(token)


@contextmanager
def library_logs_dropped() -> Iterator[None]:
    """Orbax and TFDS log through absl, which gives the root logger a handler of its own if that has none."""
    logging.root.addHandler(stand_in := logging.NullHandler())
    try:
        yield
    finally:
        logging.root.removeHandler(stand_in)


class Table(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Iterable[Sequence[object]]


def as_html(parts: Iterable[str | Table]) -> str:
    """Paragraphs and tables for a notebook. The classes keep MathJax from a "$" in someone's text."""

    def row(tag: str, cells: Iterable[object]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"

    def shown(part: str | Table) -> str:
        if isinstance(part, str):
            return f"<p>{escape(part.strip())}</p>"
        head, body = row("th", part.header), "".join(row("td", cells) for cells in part.rows)
        return f"<p><b>{escape(part.title.strip())}</b></p><table><thead>{head}</thead><tbody>{body}</tbody></table>"

    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(map(shown, parts))}</div>'


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    table = rich.table.Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for name in header:
        table.add_column(Text(name), overflow="fold")
    for row in rows:
        table.add_row(*(Text(str(cell)) for cell in row))
    console = Console()
    console.print(Text(title, style="bold"), soft_wrap=True)
    console.print(table)


@contextmanager
def progress_bar(label: str, total: float, show: bool = True) -> Iterator[Callable[[float], None]]:
    """Yields `advance(amount)`. In a log file, where a bar cannot redraw, it prints a line now and then."""
    console = Console(stderr=True)
    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
        progress.TextColumn("left"),
        console=console,
        disable=not show,
        speed_estimate_period=3600,
        refresh_per_second=2,
    )
    task = bar.add_task(label, total=total)
    last_line = monotonic()

    def advance(amount: float) -> None:
        nonlocal last_line
        bar.advance(task, amount)
        if show and not console.is_terminal and monotonic() - last_line > _SECONDS_BETWEEN_LOG_LINES:
            last_line = monotonic()
            console.print(bar)

    with bar:
        yield advance
        bar.update(task, completed=total)
