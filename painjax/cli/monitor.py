from typing import Any

import click

import painjax
from painjax.cli import _options
from painjax.cli.predict import fold, rename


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
def command(**options: Any) -> None:
    """Follow one person live with MODEL, an exported file or a run. It is no medical device."""
    painjax.monitor(**options)
