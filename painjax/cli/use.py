"""The commands that use a trained model."""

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
def predict(**options: Any) -> None:
    """Apply the model of RUN, a run folder or an exported file, to windows or to a continuous recording."""
    painjax.predict(**options)


@click.command("export")
@click.argument("run")
@click.option("--out", required=True, metavar="FILE", help="The file to write, such as model.painjax.")
@click.option("--fold", metavar="N", help="One fold's model, in place of the one fitted on all subjects.")
@click.option("--data", metavar="DATA", help="The run's data, if it has moved and that model is yet to be fitted.")
@click.option("--with-windows", is_flag=True, help="Allow a model that keeps values of single training windows.")
@click.option("--about", default="", metavar="TEXT", help="Your own words for the model card.")
def export(**options: Any) -> None:
    """Write the model of RUN as one file, with a model card and nothing about any subject."""
    click.echo(painjax.load(painjax.export(**options)).card)


@click.command("monitor")
@click.argument("run", metavar="MODEL")
@click.option("--replay", metavar="RECORDING", help="Play this recording back.")
@click.option("--lsl", metavar="NAME", help="Follow the stream of this name on Lab Streaming Layer.")
@click.option("--out", metavar="FILE", help="A new CSV file for the log. Default: one here, named by the time.")
@click.option("--seconds", type=float, help="Stop after so long. Default: at Ctrl-C, or at the recording's end.")
@click.option("--speed", type=float, help="Of a replay; 0 does not wait. Default: 1 in a terminal, otherwise 0.")
@click.option(
    "--gap", type=float, default=0.5, show_default=True, help="Seconds without time stamps that count as a gap."
)
@_options.fs
@click.option("--channels", metavar="a,b", help="A name for each of a stream's channels, in place of its own.")
@rename
@click.option("--step", type=float, help="Seconds between windows. Default: 1, or a detection run's own.")
@click.option("--calibration", metavar="PATH", help="This person's baseline, or an earlier session, to normalise by.")
@click.option("--missing", type=click.Choice(["drop", "interpolate"]), help="For missing samples. Default: as the run.")
@fold
@_options.model
def monitor(**options: Any) -> None:
    """Follow one person live with MODEL, an exported file or a run. It is no medical device."""
    painjax.monitor(**options)
