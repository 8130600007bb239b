"""The commands that look at data and prepare it."""

import shlex
from pathlib import Path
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
def inspect(**options: Any) -> None:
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


@click.command("prepare", cls=_options.SectionedCommand, headings=_options.PREPARING_OPTIONS)
@click.argument("dataset")
@click.option("--from", "source", metavar="DIR", help="The unpacked download, or the recordings or their folder.")
@click.option("--out", metavar="FILE", help="Write a windows file (.npz). Required for recordings.")
@click.option("--participants", metavar="FILE", help="A table of subjects with their sex and age.")
@_options.fs
@click.option("--allow-pickle", is_flag=True, help="For brain-mediators, load pickles, which can run code.")
@click.option("--events", metavar="FILE", help="The events table. Default: those in the folder.")
@click.option("--length", type=float, metavar="SECONDS", help="A window's length.")
@click.option("--offset", type=float, metavar="SECONDS", help="From an onset to its window. Default: 0.")
@click.option("--channels", metavar="a,b", help="Channels to keep. Default: all.")
@click.option("--resample", type=float, metavar="HZ", help="Bring them to this rate.")
@click.option("--markers", metavar="MARKER=CLASS,...", help="Cut at these markers, into these classes.")
@click.option("--baseline", metavar="CLASS", help="Also cut the window before each event, as this class.")
@click.option("--baseline-offset", type=float, metavar="SECONDS", help="From an onset to its baseline.")
@click.option("--blocks", is_flag=True, help="Cut consecutive windows from each event to the next marker.")
@click.option("--until", metavar="MARKER,...", help="With --blocks, the only markers that end a block.")
@click.option("--step", type=float, metavar="SECONDS", help="With --blocks, from a window to the next.")
@click.option("--timezone", metavar="ZONE", help="The zone of times that name none, as in Europe/Berlin.")
@click.option("--rename", metavar="OLD=NEW,...", help="New names for channels, as in CH1=eda.")
@click.option("--subject", metavar="PATTERN", help="A regular expression for the subject in each path.")
@click.option("--force", is_flag=True, help="Prepare again though nothing has changed, and replace --out.")
def prepare(**options: Any) -> None:
    """Read your download of DATASET, or cut your own recordings into windows.

    DATASET is a name from `painjax list`, optionally with a variant, as in biovid/raw.
    With the name `recordings`, cut your own recordings into a windows file, at their markers or at the onsets
    in an events table. `painjax inspect` lists their markers, and prints a command to start from.
    """
    from painjax.analysis.inspection import account, print_parts
    from painjax.console import print_table, warn

    result = painjax.prepare(**options)
    counts, published = result["counts"], result["published"]
    place = "" if Path(result["data"]).resolve() == Path(result["path"]).resolve() else f" in {result['path']}"
    title = f"{result['data']}: {'up to date' if result['reused'] else 'prepared'}{place}"
    rows = [(name, counts.get(name, 0), published.get(name, "")) for name in counts | published]
    columns = 3 if published else 2
    print_table(title, ("", "found", "published")[:columns], [row[:columns] for row in rows])
    # Notes on recordings have been printed as they came.
    for note in result["notes"] if options["dataset"].strip().casefold() != "recordings" else ():
        click.echo(note)
    print_parts(account(result))
    if differ := [name for name, count in published.items() if counts.get(name, 0) != count]:
        warn(f"The counts of {', '.join(differ)} differ from the published ones. Check the notes and the download.")
    click.echo(f"Next: painjax inspect {shlex.quote(result['data'])}")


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
def features(source: str | None, data: str | None, **options: Any) -> None:
    """Write hand-crafted features as a table, with a row a window."""
    if source and data:
        raise click.UsageError("Name the data once, as the argument or with --data.")
    table = painjax.features(source or data or "simulated", **options).filter(like=".")
    click.echo(
        f"{options['out']}: {table.shape[1]} features of {len(table)} windows; "
        f"{table.isna().to_numpy().mean():.1%} of the values are undefined and left empty."
    )
