"""Options that several commands share."""

from collections.abc import Callable
from typing import Any

import click

from painjax.cli._help import SectionedCommand
from painjax.runs.options import ABOUT, DEFAULTS, flag_of

model = click.option("--model", metavar="FILE.py:NAME", help="For a run of your own model, that model again.")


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
