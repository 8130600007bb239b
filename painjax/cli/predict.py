from typing import Any

import click

import painjax
from painjax.cli import _options


@click.command("predict")
@click.argument("run")
@click.argument("data", metavar="PATH")
@click.option("--out", required=True, metavar="FILE", help="The CSV file to write.")
@click.option("--fold", metavar="N|ensemble|all", help="Default: all if the run used --fit-all, otherwise ensemble.")
@click.option("--calibration", metavar="PATH", help="The same people's signals, for per-subject scaling or rated:N.")
@_options.fs
@click.option("--step", type=float, default=1.0, show_default=True, help="Seconds between a recording's windows.")
@_options.missing
@click.option("--submission", is_flag=True, help="Predict the AI4Pain test set, in the challenge's columns.")
@click.option("--rename", metavar="OLD=NEW,...", help="New names for a recording's channels, as in CH1=eda.")
@_options.model
def command(**options: Any) -> None:
    """Apply the model of RUN to windows or to a continuous recording."""
    painjax.predict(**options)
