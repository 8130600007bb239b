from typing import Any

import click

import painjax
from painjax.cli import _options


@click.command("explain", cls=_options.SettingsCommand)
@click.argument("run")
@click.option("--data", metavar="NAME|PATH", help="The run's data, if it has moved.")
@_options.settings
@click.option("--out", metavar="DIR", help="Default: explain/ in the run folder.")
@_options.model
def command(**options: Any) -> None:
    """Draw what the models of RUN rely on, and say what was found."""
    for path in painjax.explain(**options):
        click.echo(path)
