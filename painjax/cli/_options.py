"""What the commands share: their options, and the headings under which `--help` lists them."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import click

from painjax.runs.options import ABOUT, DEFAULTS, DEVICES, HEADINGS, SEARCH, flag_of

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

model = click.option("--model", metavar="FILE.py:NAME", help="For a run of your own model, that model again.")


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


def key_values(ctx: click.Context, option: click.Parameter, pairs: tuple[str, ...]) -> dict[str, str]:
    for pair in pairs:
        if "=" not in pair:
            raise click.BadParameter(f"{pair!r} is not of the form key=value.")
    return {key.strip(): value for key, _, value in (pair.partition("=") for pair in pairs)}


settings = click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="KEY=VALUE",
    callback=key_values,
    help="Change a hyperparameter or another setting. Repeatable.",
)


def option_for(name: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """One of a run's options."""
    about, default = ABOUT[name], DEFAULTS[name]
    how: dict[str, Any] = {"metavar": about.metavar or None, "help": about.text}
    if about.reads is dict:
        how |= {"multiple": True, "callback": key_values}
    elif about.reads is bool:
        how["is_flag"] = True
    else:
        kind = click.Choice(about.reads) if isinstance(about.reads, tuple) else about.reads
        how |= {"type": kind, "default": default, "show_default": bool(default), "multiple": default == ()}
    return click.option(flag_of(name), name, **how)


fs, missing, wandb = map(option_for, ("fs", "missing", "wandb"))


def of_a_run(tuning: bool = False) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """The options of `painjax.run`, or those that `tune` shares."""

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        for name, about in reversed(ABOUT.items()):
            if about.heading and (about.tuned or not tuning):
                command = option_for(name)(command)
        return command

    return decorate


metric = click.option(
    "--metric", help="The score to use. Default: accuracy; balanced_accuracy with unequal classes; mae for regression."
)


def follow_up(command: Callable[..., Any]) -> Callable[..., Any]:
    """The options of a command that trains a finished run's variants."""
    data = click.option("--data", metavar="NAME|PATH", help="The run's data, if it has moved.")
    devices = click.option("--devices", type=click.IntRange(min=1), help="Devices to use.")
    return metric(data(model(devices(wandb(command)))))


class SettingsCommand(SectionedCommand):
    """Lets one `--set` take several pairs: `--set a=1 b=2`."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        spread: list[str] = []
        for argument in args:
            if spread[-2:-1] == ["--set"] and "=" in argument and not argument.startswith("-"):
                spread.append("--set")
            spread.append(argument)
        return super().parse_args(ctx, spread)
