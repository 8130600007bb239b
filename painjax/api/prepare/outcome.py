"""What both kinds of preparing answer: a summary, or that an option is not theirs."""

from pathlib import Path
from typing import Any

import numpy as np

from painjax.data.windows import Windows
from painjax.errors import PainjaxError, listing


def refuse_options(dataset: str, options: set[str]) -> None:
    if options:
        flags = listing(sorted(f"--{option.replace('_', '-')}" for option in options))
        raise PainjaxError(f"{dataset} does not take {flags}. Leave that out.")


def counts_of(windows: Windows) -> dict[str, int]:
    counts = {name: int(np.sum(windows.y == index)) for index, name in enumerate(windows.classes or ())}
    if unlabelled := int(np.sum(~windows.labelled)):
        counts["unlabelled"] = unlabelled
    return {"subjects": len(windows.subjects), "windows": len(windows)} | counts


def summary_of(data: str, path: Path, counts: dict[str, int]) -> dict[str, Any]:
    return {"data": data, "path": str(path), "counts": counts, "published": {}, "notes": [], "reused": False}
