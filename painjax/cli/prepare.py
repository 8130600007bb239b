import shlex
from typing import Any

import click

import painjax
from painjax.cli import _options


@click.command("prepare")
@click.argument("dataset")
@click.option("--from", "source", metavar="DIR", help="The unpacked download, or the folder of recordings.")
@click.option("--out", metavar="FILE", help="Write a windows file (.npz). Required for recordings.")
@click.option("--participants", metavar="FILE", help="A table of subjects with their sex and age.")
@_options.fs
@click.option("--allow-pickle", is_flag=True, help="brain-mediators: load pickles, which can run code.")
@click.option("--events", metavar="FILE", help="recordings: the events table. Default: those in the folder.")
@click.option("--length", type=float, metavar="SECONDS", help="recordings: a window's length.")
@click.option("--offset", type=float, metavar="SECONDS", help="recordings: from an onset to its window. Default: 0.")
@click.option("--channels", metavar="a,b", help="recordings: channels to keep. Default: all.")
@click.option("--resample", type=float, metavar="HZ", help="recordings: bring them to this rate.")
@click.option("--force", is_flag=True, help="Prepare again though nothing has changed, and replace --out.")
def command(**options: Any) -> None:
    """Make DATASET usable by name, from your download of it.

    DATASET is a name from `painjax list`, optionally with a variant, as in biovid/raw.
    With the name `recordings`, cut your own continuous recordings into a windows file.
    """
    from painjax.console import print_table, warn

    result = painjax.prepare(**options)
    counts, published = result["counts"], result["published"]
    title = f"{result['data']}: {'up to date' if result['reused'] else 'prepared'} in {result['path']}"
    rows = [(name, counts.get(name, 0), published.get(name, "")) for name in counts | published]
    columns = 3 if published else 2
    print_table(title, ("", "found", "published")[:columns], [row[:columns] for row in rows])
    for note in result["notes"]:
        click.echo(note)
    if differ := [name for name, count in published.items() if counts.get(name, 0) != count]:
        warn(f"The counts of {', '.join(differ)} differ from the published ones. Check the notes and the download.")
    click.echo(f"Next: painjax inspect {shlex.quote(result['data'])}")
