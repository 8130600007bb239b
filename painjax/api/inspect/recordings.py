"""What recordings hold, and a command that would cut them."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from painjax.api.inspect.windows import window_facts
from painjax.console import progress_bar
from painjax.data.recording import LeftOut, Marker, Recording
from painjax.data.windows import Windows
from painjax.errors import listing
from painjax.readers.channels import lacks_all
from painjax.readers.recordings import check_renamed, renamed
from painjax.readers.study.contents import Study
from painjax.readers.study.cutting import rate_of
from painjax.readers.study.design import label_of
from painjax.readers.study.suggestion import Flags, Seen, Suggestion, suggest
from painjax.readers.study.survey import describe, look_at


def inspect_recordings(
    path: Path | None, study: Study, wanted: Sequence[str], figure: Path | None, given: Flags, single: bool
) -> dict[str, Any]:
    """Each recording's contents. The first is drawn."""
    seen: list[Seen] = []
    whole: dict[str, Any] = {}
    names, lacking = set(), None
    with progress_bar(f"Reading {study.name}", len(study.recordings), sys.stderr.isatty() and not single) as advance:
        for entry in study.recordings:
            recording = entry.read()
            names |= set(recording.signals)
            recording = renamed(recording, study.options.rename)
            if lacking := lacks_all(recording, wanted) if wanted else None:
                study.account.unused.append(LeftOut(recording.name, "it has none of these channels"))
            else:
                seen.append(look_at(entry, recording, wanted, study))
                whole = _of_recording(recording, seen[0].channels) if single else {}
                if figure is not None and len(seen) == 1:
                    _draw(figure, recording, seen[0])
            advance(1)
            del recording
    check_renamed(study.options.rename, sorted(names))
    if lacking and not seen:
        raise lacking
    found = [describe(one) | {"subject": listing(one.entry.subjects_in(one.outline))} for one in seen]
    command, lost, problem = suggest(path, study, seen, given) if path else Suggestion(None, {})
    study.notes += [f"As they stand, these recordings cannot be cut. {problem}"] * bool(problem)
    common = study.account.summary(()) | {"lost_subjects": lost, "notes": list(dict.fromkeys(study.notes))}
    return (whole | found[0] if single else {"name": study.name, "recordings": found}) | common | {"command": command}


def _of_recording(recording: Recording, channels: Sequence[str]) -> dict[str, Any]:
    signals, subject = [recording.signals[name] for name in channels], recording.subject or Path(recording.name).stem
    # Each signal is judged at its own rate, as one window.
    each = [
        window_facts(Windows(signal.values[None], None, [subject], signal.fs, [name], name=recording.name), None)
        for name, signal in zip(channels, signals, strict=True)
    ]
    whole = max(each, key=lambda facts: (facts["fs"], facts["length"]))
    whole["by_subject"][subject]["faulty"] = max(facts["by_subject"][subject]["faulty"] for facts in each)
    quality = {name: counts for facts in each for name, counts in facts["quality"].items()}
    return whole | {
        "fs": float(rate_of(signals)),
        "quality": quality,
        "quality_index": {},
        "findings": [],
        "left_out": {},
    }


def _draw(figure: Path, recording: Recording, seen: Seen) -> None:
    """A table's events go beside the file's own markers, which shows whether the two agree."""
    from painjax.analysis.figures.timeline import draw_recording

    listed = [Marker(event.onset, label_of(event) or "event") for event in seen.events if seen.entry.events]
    draw_recording(figure, replace(recording, annotations=(*recording.annotations, *listed)), seen.channels)
