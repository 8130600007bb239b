from typing import Any

import click

import painjax
from painjax.cli import _options

fold = click.option(
    "--fold", metavar="N|ensemble|all", help="Default: all if the run used --fit-all, otherwise ensemble."
)
rename = click.option("--rename", metavar="OLD=NEW,...", help="New names for a recording's channels, as in CH1=eda.")


@click.command("predict")
@click.argument("run")
@click.argument("data", metavar="PATH")
@click.option("--out", required=True, metavar="FILE", help="The CSV file to write.")
@fold
@click.option("--calibration", metavar="PATH", help="Other signals of the same people, to normalise them by.")
@_options.fs
@click.option(
    "--step",
    type=float,
    default=1.0,
    help="Seconds between a recording's windows. Default: 1, or a detection run's own.",
)
@_options.missing
@click.option("--submission", is_flag=True, help="Predict the AI4Pain test set, in the challenge's columns.")
@rename
@_options.model
def command(**options: Any) -> None:
    """Apply the model of RUN, a run folder or an exported file, to windows or to a continuous recording."""
    painjax.predict(**options)
