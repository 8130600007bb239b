"""Cutting a user's own recordings into a windows file."""

from pathlib import Path
from typing import Any

from painjax.api.prepare.outcome import counts_of, refuse_options, summary_of
from painjax.errors import PainjaxError
from painjax.readers.options import CuttingOptions
from painjax.readers.study.contents import study_in, study_of
from painjax.readers.study.windows import write_study


def cut_recordings(
    source: Any, out: object, target: Path | None, given: dict[str, Any], progress: bool
) -> dict[str, Any]:
    """`source` is a path, or recordings as objects. `out` is `target` as the user wrote it."""
    if source is None or target is None:
        raise PainjaxError("Cutting recordings needs their folder and a file to write: --from DIR --out windows.npz")
    refuse_options("recordings", given.keys() & {"allow_pickle"})
    tables = {key: given.pop(key) for key in ("events", "participants") if key in given}
    if not isinstance(source, Path):
        refuse_options("A list of recordings", {*tables, *given.keys() & {"subject"}})
        study = study_of(source if isinstance(source, list | tuple) else [source], CuttingOptions(**given))
    else:
        study = study_in(source, CuttingOptions(**given), **tables)
    windows = write_study(study, target, progress)
    summary = summary_of(str(out), target, counts_of(windows))
    return summary | {"notes": study.notes} | study.account.summary(windows.subjects)
