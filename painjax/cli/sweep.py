import sys
from typing import Any

import click

import painjax
from painjax.cli import _options


def _shard(ctx: click.Context, option: click.Parameter, text: str) -> tuple[int, int]:
    index, _, count = text.partition("/")
    if not (index.isdecimal() and count.isdecimal()):
        raise click.BadParameter(f"{text!r} is not of the form 0/4.")
    return int(index), int(count)


@click.command("sweep")
@click.argument("file")
@click.option("--out", metavar="DIR", help="Default: runs/ and the file's name.")
@click.option("--shard", default="0/1", metavar="I/N", callback=_shard, help="Do only this share of the runs.")
@click.option("--devices", type=click.IntRange(min=1), help="Devices to use.")
@_options.wandb
def command(**options: Any) -> None:
    """Run the grid of options in FILE, and put the scores in one table. Exits with 1 if a run failed."""
    from painjax.analysis.tables import markdown

    table = painjax.sweep(**options)
    click.echo(markdown(table), nl=False)
    if "comparison" in table.attrs:
        click.echo(f"\n{table.attrs['comparison']}", err=True)
    sys.exit(int((table["status"] == "failed").any()))
