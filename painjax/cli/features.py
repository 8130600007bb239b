from typing import Any

import click

import painjax
from painjax.cli import _options


@click.command("features", cls=_options.SettingsCommand)
@click.argument("source", metavar="NAME|PATH", required=False)
@click.option("--data", metavar="NAME|PATH", help="The same as the argument. Default: simulated.")
@click.option("--out", default="features.csv", metavar="FILE", show_default=True, help="The table to write.")
@click.option("--overwrite", is_flag=True, help="Replace that file if it exists.")
@click.option("--channels", metavar="a,b", help="Channels to use. Default: all.")
@click.option("--quality", is_flag=True, help="Add each window's quality index for EDA, ECG and pulse.")
@_options.settings
@_options.fs
@click.option(
    "--missing",
    type=click.Choice(["mark", "interpolate"]),
    default="mark",
    show_default=True,
    help="Where a channel lacks samples, mark its features as missing or bridge the gaps.",
)
def command(source: str | None, data: str | None, **options: Any) -> None:
    """Write hand-crafted features as a table, with a row a window."""
    if source and data:
        raise click.UsageError("Name the data once, as the argument or with --data.")
    table = painjax.features(source or data or "simulated", **options).filter(like=".")
    click.echo(
        f"{options['out']}: {table.shape[1]} features of {len(table)} windows; "
        f"{table.isna().to_numpy().mean():.1%} of the values are undefined and left empty."
    )
