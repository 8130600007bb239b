"""The headings under which `--help` lists the commands and their options."""

from collections.abc import Iterator, Mapping
from typing import Any

import click

from painjax.runs.options import ABOUT, DEVICES, HEADINGS, SEARCH, flag_of

STAGES_OF_A_STUDY = {
    "Set up": "doctor list",
    "Prepare the data": "inspect prepare features",
    "Train and cross-validate": "run tune sweep",
    "Analyse and report": "report compare ablate learning-curve explain",
    "Use a model": "predict export monitor",
}
_OF_THE_COMMANDS = {SEARCH: "--trials --search --share", DEVICES: "--coordinator --processes --process"}
TRAINING_OPTIONS = {
    heading: " ".join(
        [*(flag_of(name) for name in ABOUT if ABOUT[name].heading == heading), _OF_THE_COMMANDS.get(heading, "")]
    )
    for heading in HEADINGS
}
PREPARING_OPTIONS = {
    "Files": "--from --out --participants --fs --force --allow-pickle",
    "Reading recordings": "--channels --rename --resample --subject --timezone",
    "Cutting recordings into windows": "--markers --events --offset --length --baseline --baseline-offset --blocks "
    "--until --step",
}


def write_sections(
    formatter: click.HelpFormatter, headings: Mapping[str, str], rows: Mapping[str, tuple[str, str]]
) -> None:
    """`rows` are by name. Those that no heading claims come last, so that none is ever hidden."""
    for heading, names in _sections(headings, list(rows)):
        with formatter.section(heading):
            formatter.write_dl([rows[name] for name in names])


def _sections(headings: Mapping[str, str], names: list[str]) -> Iterator[tuple[str, list[str]]]:
    for heading, claimed in headings.items():
        if own := [name for name in claimed.split() if name in names]:
            yield heading, own
    if others := [name for name in names if name not in " ".join(headings.values()).split()]:
        yield "Other", others


class SectionedCommand(click.Command):
    """Lists its options under `headings`, if it has any."""

    def __init__(self, *arguments: Any, headings: Mapping[str, str] | None = None, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.headings = headings

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        if not self.headings:
            return super().format_options(ctx, formatter)
        options = (one for one in self.get_params(ctx) if isinstance(one, click.Option))
        rows = {one.opts[-1]: row for one in options if (row := one.get_help_record(ctx))}
        return write_sections(formatter, self.headings, rows)
