from typing import Any

import click

import painjax
from painjax.cli import _options


@click.command("run", cls=_options.SettingsCommand)
@click.argument("method")
@_options.experiment
@click.option("--reuse", metavar="RUN", help="Copy the stages of this run whose settings agree.")
@click.option("--checkpoint-seconds", type=float, default=60.0, show_default=True, help="Time between saves.")
@click.option("--wandb", type=click.Choice(["off", "offline", "online"]), default="off", show_default=True)
def command(**options: Any) -> None:
    """Train and score METHOD on every fold. Run it again to resume."""
    from painjax.cli._summary import print_summary

    print_summary(painjax.run(**options))
