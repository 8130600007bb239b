"""What `inspect` found, as sentences and tables for the terminal and for notebooks alike."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import PurePath
from typing import Any

import click
import yaml

from painjax.console import Table, as_html, data_title, print_table
from painjax.data.checks.signals import FAULTS
from painjax.errors import listing

Parts = Iterator[str | Table]

_MOST_CLASS_COLUMNS = 6
_MOST_ROWS = 60
_LONGEST_LABEL = 60
_MOST_NAMED = 8


class Inspection(dict[str, Any]):
    """A plain dict, but for how a notebook shows it."""

    def _repr_html_(self) -> str:
        return as_html([*filter(None, describe(self)), *self.get("notes", ()), *filter(None, [self.get("command")])])


for _dumper in (yaml.SafeDumper, yaml.Dumper):
    _dumper.add_representer(Inspection, _dumper.represent_dict)


class _Bold(str):
    pass


def print_parts(parts: Parts) -> None:
    for part in parts:
        print_table(*part) if isinstance(part, Table) else click.secho(part, bold=isinstance(part, _Bold) or None)


def describe(facts: dict[str, Any]) -> Parts:
    return _recordings(facts) if "command" in facts else _windows(facts)


def _recordings(facts: dict[str, Any]) -> Parts:
    recordings = facts.get("recordings", [facts])
    yield from _study(facts) if "recordings" in facts else _recording(facts)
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
        yield Table(title, ("marker", "count", "recordings")[: len(rows[0])], rows)
    else:
        yield "No markers. Name a trigger channel, as in --rename CH4=trigger, or write an events table.\n"
    yield from account(facts)


def account(facts: dict[str, Any]) -> Parts:
    """What was left out of a study. A line a reason, so that a large study's list stays short."""
    reasons = defaultdict(list)
    for one in facts.get("unused", ()):
        reasons[one["why"]].append(one)
    if reasons:
        yield _Bold("Left out")
    for why, own in reasons.items():
        places = dict.fromkeys(PurePath(one["place"]).name for one in own if one["place"])
        where = f" ({listing(places, 2)})" * bool(places)
        yield f"- {listing(dict.fromkeys(one['what'] for one in own), _MOST_NAMED)}{where}: {why}."
    if lost := facts.get("lost_subjects"):
        yield _Bold(f"Subjects with no window: {', '.join(lost)}.")
    if reasons or lost:
        yield ""


def _recording(facts: dict[str, Any]) -> Parts:
    epochs = f", {facts['epochs']} epochs" * bool(facts["epochs"])
    began = f", from {facts['started']}" * bool(facts["started"])
    yield f"{facts['name']} ({facts['format']}): {facts['seconds']:g} s{epochs}{began}\n"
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
    yield Table("Signals", ("signal", "sensor", "unit", "Hz", "samples", "start (s)", "faults"), rows)
    if facts["breaks"] and not facts["epochs"]:
        spans = (f"{stop:g}" + f" to {resume:g}" * (resume - stop > 1e-6) for stop, resume in facts["breaks"])
        yield f"Breaks in time, which no window spans: {listing(spans, 6)} s\n"


def _study(facts: dict[str, Any]) -> Parts:
    recordings = facts["recordings"]
    yield (f"{facts['name']}: {len(recordings)} recordings of {len({own['subject'] for own in recordings})} subjects\n")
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
    yield Table("Recordings", ("recording", "subject", "format", "seconds", "markers", "breaks"), rows)
    signals = Counter(
        (name, one["sensor"] or "", one["unit"], f"{one['fs']:.4g}")
        for own in recordings
        for name, one in own["signals"].items()
    )
    yield Table(
        "Signals", ("signal", "sensor", "unit", "Hz", "recordings"), [(*key, count) for key, count in signals.items()]
    )
    yield "If one person is listed as several subjects, give `prepare` a --subject pattern.\n"


def _indices(facts: dict[str, Any], classes: list[str]) -> Parts:
    indices = facts["quality_index"]
    if not (spoiled := {sensor: own for sensor, own in indices.items() if own["bad"]}):
        if indices:
            medians = ", ".join(f"{sensor} {own['median']:.2f}" for sensor, own in indices.items())
            yield f"No window has a bad quality index. The medians are: {medians}."
        return
    groups = [("all", facts["windows"], [own["bad"] for own in indices.values()])]
    for kind, key, sizes in (
        ("class", "by_class", {name: facts["classes"][name] for name in classes}),
        ("subject", "by_subject", facts["subjects"]),
    ):
        counts = {name: [own[key][name] for own in indices.values()] for name in sizes}
        groups += [(f"{kind} {name}", sizes[name], bad) for name, bad in counts.items() if kind == "class" or any(bad)]
    rows = [(name, size, *(f"{count} ({count / max(size, 1):.0%})" for count in bad)) for name, size, bad in groups]
    yield Table("\nWindows with a bad quality index", ("", "windows", *indices), rows)
    conditions = " ".join(f"--where '{own['keep']}'" for own in spoiled.values())
    yield f"To leave them out of a run, add {conditions}"


def _windows(facts: dict[str, Any]) -> Parts:
    yield (
        f"{data_title(facts['name'], facts['simulated'])}: {facts['windows']} windows of "
        f"{facts['length']} samples at {facts['fs']:g} Hz, {len(facts['subjects'])} subjects"
    )
    yield f"Channels: {', '.join(facts['channels'])}"
    if facts["left_out"]:
        yield f"Of these, a run leaves out: {', '.join(facts['left_out'])}"
    yield f"Metadata: {', '.join(facts['metadata']) or 'none'}\n"
    classes = facts["classes"] or {}
    if facts["classes"] is None:
        yield "The label is a continuous target.\n"
    if rows := [*classes.items(), *[("(unlabelled)", facts["unlabelled"])] * bool(facts["unlabelled"])]:
        yield Table("Classes", ("class", "windows"), rows)
    shown = list(classes) if len(classes) <= _MOST_CLASS_COLUMNS else []
    subjects = [
        (name, facts["subjects"][name], *(own["classes"][label] for label in shown), own["faulty"])
        for name, own in facts["by_subject"].items()
    ]
    yield Table("Subjects", ("subject", "windows", *shown, "faulty"), subjects)
    if faulty := [(name, *counts.values()) for name, counts in facts["quality"].items() if any(counts.values())]:
        yield Table("Windows with faults", ("channel", *FAULTS), faulty)
    else:
        yield "No window is flat, clipped or missing samples."
    yield from _indices(facts, shown)
    yield from account(facts)
    if kinds := [finding["kind"] for finding in facts["findings"] if finding["warning"]]:
        yield f"Before you run, read the warnings above: {'; '.join(kinds)}."
