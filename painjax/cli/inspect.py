from typing import Any

import click

import painjax
from painjax.cli import _options


@click.command("inspect")
@click.argument("data", metavar="NAME|PATH")
@_options.fs
@click.option("--channels", metavar="a,b", help="Channels to look at. Default: all.")
@click.option("--figure", metavar="FILE", help="Draw the mean responses, or a recording, in this .png, .pdf or .svg.")
@click.option("--rename", metavar="OLD=NEW,...", help="New names for recordings' channels, as in CH1=eda.")
@click.option("--events", metavar="FILE", help="An events table, to list and to draw on the recordings.")
@click.option("--timezone", metavar="ZONE", help="The zone of times that name none, as in Europe/Berlin.")
def command(**options: Any) -> None:
    """Show a dataset's subjects, classes and signal quality, or a recording's signals and markers."""
    from painjax.analysis.inspection import describe, print_parts
    from painjax.console import warn

    facts, figure = painjax.inspect(**options), options["figure"]
    print_parts(describe(facts))
    if "command" not in facts:
        click.echo(
            f"Mean responses: {figure}" if figure else "To draw each class's mean response, add --figure FILE.png"
        )
        return
    for note in facts["notes"]:
        warn(note)
    click.echo(f"Signals and markers: {figure}" if figure else "To draw the signals and markers, add --figure FILE.png")
    if facts["command"]:
        click.echo(f"To cut windows, start from this, with your own classes and length:\n{facts['command']}")
