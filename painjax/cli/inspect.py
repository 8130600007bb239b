from collections import Counter, defaultdict
from pathlib import PurePath
from typing import Any

import click

import painjax
from painjax.cli import _options
from painjax.errors import listing

_MOST_CLASS_COLUMNS = 6
_MOST_ROWS = 60
_LONGEST_LABEL = 60
_MOST_NAMED = 8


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
    facts, figure = painjax.inspect(**options), options["figure"]
    if "command" not in facts:
        _print_windows(facts, figure)
        return
    from painjax.console import print_table, warn

    recordings = facts.get("recordings", [facts])
    _print_study(facts) if "recordings" in facts else _print_recording(facts)
    counts = sum((Counter(own["markers"]) for own in recordings), Counter[str]())
    rows = [
        (
            " ".join(label.split())[:_LONGEST_LABEL],
            count,
            *[sum(label in own["markers"] for own in recordings)] * (len(recordings) > 1),
        )
        for label, count in counts.most_common(_MOST_ROWS)
    ]
    if rows:
        title = "Markers" + f" (the {len(rows)} commonest of {len(counts)})" * (len(rows) < len(counts))
        print_table(title, ("marker", "count", "recordings")[: len(rows[0])], rows)
    else:
        click.echo("No markers. Name a trigger channel, as in --rename CH4=trigger, or write an events table.\n")
    print_account(facts)
    for note in facts["notes"]:
        warn(note)
    click.echo(f"Signals and markers: {figure}" if figure else "To draw the signals and markers, add --figure FILE.png")
    if facts["command"]:
        click.echo(f"To cut windows, start from this, with your own classes and length:\n{facts['command']}")


def print_account(facts: dict[str, Any]) -> None:
    """What was left out of a study. A line a reason, so that a large study's list stays short."""
    reasons = defaultdict(list)
    for one in facts.get("unused", ()):
        reasons[one["why"]].append(one)
    if reasons:
        click.secho("Left out", bold=True)
    for why, own in reasons.items():
        places = dict.fromkeys(PurePath(one["place"]).name for one in own if one["place"])
        where = f" ({listing(places, 2)})" * bool(places)
        click.echo(f"- {listing(dict.fromkeys(one['what'] for one in own), _MOST_NAMED)}{where}: {why}.")
    if lost := facts.get("lost_subjects"):
        click.secho(f"Subjects with no window: {', '.join(lost)}.", bold=True)
    if reasons or lost:
        click.echo()


def _print_recording(facts: dict[str, Any]) -> None:
    from painjax.console import print_table

    epochs = f", {facts['epochs']} epochs" * bool(facts["epochs"])
    began = f", from {facts['started']}" * bool(facts["started"])
    click.echo(f"{facts['name']} ({facts['format']}): {facts['seconds']:g} s{epochs}{began}\n")
    rows = [
        (
            name,
            one["sensor"] or "",
            one["unit"],
            f"{one['fs']:g}",
            one["samples"],
            f"{one['start']:.6g}",
            ", ".join(fault for fault, count in facts["quality"].get(name, {}).items() if count),
        )
        for name, one in facts["signals"].items()
    ]
    print_table("Signals", ("signal", "sensor", "unit", "Hz", "samples", "start (s)", "faults"), rows)
    if facts["breaks"] and not facts["epochs"]:
        spans = (f"{stop:g}" + f" to {resume:g}" * (resume - stop > 1e-6) for stop, resume in facts["breaks"])
        click.echo(f"Breaks in time, which no window spans: {listing(spans, 6)} s\n")


def _print_study(facts: dict[str, Any]) -> None:
    from painjax.console import print_table

    recordings = facts["recordings"]
    click.echo(
        f"{facts['name']}: {len(recordings)} recordings of {len({own['subject'] for own in recordings})} subjects\n"
    )
    rows = [
        (
            own["name"],
            own["subject"],
            own["format"],
            f"{own['seconds']:.0f}",
            sum(own["markers"].values()),
            len(own["breaks"]),
        )
        for own in recordings
    ]
    print_table("Recordings", ("recording", "subject", "format", "seconds", "markers", "breaks"), rows)
    signals = Counter(
        (name, one["sensor"] or "", one["unit"], f"{one['fs']:.4g}")
        for own in recordings
        for name, one in own["signals"].items()
    )
    print_table(
        "Signals", ("signal", "sensor", "unit", "Hz", "recordings"), [(*key, count) for key, count in signals.items()]
    )
    click.echo("If one person is listed as several subjects, give `prepare` a --subject pattern.\n")


def _print_indices(facts: dict[str, Any], classes: list[str]) -> None:
    from painjax.console import print_table

    indices = facts["quality_index"]
    if not (spoiled := {sensor: own for sensor, own in indices.items() if own["bad"]}):
        if indices:
            medians = ", ".join(f"{sensor} {own['median']:.2f}" for sensor, own in indices.items())
            click.echo(f"No window has a bad quality index. The medians are: {medians}.")
        return
    groups = [("all", facts["windows"], [own["bad"] for own in indices.values()])]
    for kind, key, sizes in (
        ("class", "by_class", {name: facts["classes"][name] for name in classes}),
        ("subject", "by_subject", facts["subjects"]),
    ):
        counts = {name: [own[key][name] for own in indices.values()] for name in sizes}
        groups += [(f"{kind} {name}", sizes[name], bad) for name, bad in counts.items() if kind == "class" or any(bad)]
    rows = [(name, size, *(f"{count} ({count / max(size, 1):.0%})" for count in bad)) for name, size, bad in groups]
    print_table("\nWindows with a bad quality index", ("", "windows", *indices), rows)
    conditions = " ".join(f"--where '{own['keep']}'" for own in spoiled.values())
    click.echo(f"To leave them out of a run, add {conditions}")


def _print_windows(facts: dict[str, Any], figure: str | None) -> None:
    from painjax.console import data_title, print_table
    from painjax.data.quality import FAULTS

    click.echo(
        f"{data_title(facts['name'], facts['simulated'])}: {facts['windows']} windows of "
        f"{facts['length']} samples at {facts['fs']:g} Hz, {len(facts['subjects'])} subjects"
    )
    click.echo(f"Channels: {', '.join(facts['channels'])}")
    if facts["left_out"]:
        click.echo(f"Of these, a run leaves out: {', '.join(facts['left_out'])}")
    click.echo(f"Metadata: {', '.join(facts['metadata']) or 'none'}\n")
    classes = facts["classes"] or {}
    if facts["classes"] is None:
        click.echo("The label is a continuous target.\n")
    if rows := [*classes.items(), *[("(unlabelled)", facts["unlabelled"])] * bool(facts["unlabelled"])]:
        print_table("Classes", ("class", "windows"), rows)
    shown = list(classes) if len(classes) <= _MOST_CLASS_COLUMNS else []
    subjects = [
        (name, facts["subjects"][name], *(own["classes"][label] for label in shown), own["faulty"])
        for name, own in facts["by_subject"].items()
    ]
    print_table("Subjects", ("subject", "windows", *shown, "faulty"), subjects)
    if faulty := [(name, *counts.values()) for name, counts in facts["quality"].items() if any(counts.values())]:
        print_table("Windows with faults", ("channel", *FAULTS), faulty)
    else:
        click.echo("No window is flat, clipped or missing samples.")
    _print_indices(facts, shown)
    print_account(facts)
    if kinds := [finding["kind"] for finding in facts["findings"] if finding["warning"]]:
        click.echo(f"Before you run, read the warnings above: {'; '.join(kinds)}.")
    click.echo(f"Mean responses: {figure}" if figure else "To draw each class's mean response, add --figure FILE.png")
