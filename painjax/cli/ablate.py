from typing import Any

import click

import painjax
from painjax.cli import _options


@click.command("ablate")
@click.argument("run")
@click.option(
    "--by", type=click.Choice(["sensor", "channel"]), default="sensor", show_default=True, help="What to leave out."
)
@click.option("--out", metavar="DIR", help="Default: ablation/ in the run folder.")
@_options.follow_up
def command(**options: Any) -> None:
    """Ablation: train RUN with each sensor alone and with each left out. Run it again to resume."""
    click.echo(painjax.ablate(**options))
