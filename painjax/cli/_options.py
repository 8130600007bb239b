"""Options that several commands share."""

from collections.abc import Callable
from typing import Any

import click

from painjax.cli._help import SectionedCommand

fs = click.option("--fs", type=float, metavar="HZ", help="Sampling rate, where the data does not state one.")
model = click.option("--model", metavar="FILE.py:NAME", help="For a run of your own model, that model again.")
missing = click.option(
    "--missing",
    type=click.Choice(["refuse", "interpolate", "drop"]),
    default="refuse",
    show_default=True,
    help="What to do with missing samples.",
)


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


def experiment(command: Callable[..., Any]) -> Callable[..., Any]:
    """The options that say what to train, on what, and where."""
    options = [
        click.option("--data", default="simulated", metavar="NAME|PATH", show_default=True, help="A dataset or file."),
        click.option("--classes", metavar="A,B", help="Classes in order; A+B merges two. Default: all."),
        click.option("--channels", metavar="a,b", help="Channels to use. Default: the method's choice."),
        click.option(
            "--split",
            metavar="loso|kfold:K|holdout|within:K",
            help="The cross-validation scheme. The default, loso, leaves one subject out at a time. "
            "All but within:K are subject-independent.",
        ),
        click.option(
            "--preset",
            type=click.Choice(["paper", "quick"]),
            default="paper",
            show_default=True,
            help="The published size, or a small one for a laptop.",
        ),
        click.option("--epochs", type=click.IntRange(min=1), help="Epochs for every stage."),
        click.option(
            "--seed",
            type=click.IntRange(min=0),
            default=0,
            show_default=True,
            help="For the folds, the weights and the batches.",
        ),
        settings,
        click.option("--out", metavar="DIR", help="Where results go. Default: under runs/, named by the settings."),
        fs,
        click.option("--target", metavar="COLUMN", help="Predict this metadata column instead of the label."),
        click.option("--regression", is_flag=True, help="Predict the label as a number, such as a rating."),
        click.option("--ordinal", is_flag=True, help="Ordinal classification: the classes are levels in order."),
        click.option(
            "--where", multiple=True, metavar="COLUMN=A,B", help="Use matching windows only; also !=, < and >."
        ),
        missing,
        click.option("--balance", is_flag=True, help="Weight the classes, so that each counts the same in training."),
        click.option(
            "--calibration",
            default="all",
            metavar="all|baseline:N|none|rated:N",
            help="Subject calibration: which of a person's windows their signals are normalised by. That is all of "
            "them (the default), their first N at rest, or none. rated:N also fits the model to their first N labels.",
        ),
        click.option("--devices", type=click.IntRange(min=1), help="How many GPUs, or CPU cores, to use."),
        click.option(
            "--folds-at-once",
            type=click.IntRange(min=1),
            help="How many folds train in parallel. Default: by the devices and memory.",
        ),
    ]
    for option in reversed(options):
        command = option(command)
    return command


wandb = click.option(
    "--wandb",
    type=click.Choice(["off", "offline", "online"]),
    default="off",
    show_default=True,
    help="Track with Weights & Biases.",
)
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
