"""The MATLAB exports of AcqKnowledge and LabChart, through SciPy. They are told by the names of their variables."""

import math
import warnings
from collections.abc import Callable, Collection
from pathlib import Path

import scipy

from painjax.data.recording import Recording
from painjax.readers import limits
from painjax.readers.damage import damaged, reading
from painjax.readers.formats.format import Format
from painjax.readers.formats.matlab import acq, labchart
from painjax.readers.formats.matlab.elements import REMEDY, check_elements

_BYTES_A_VALUE = 24  # As it is loaded, scaled and joined.
_LARGEST_TRIED = 10**7  # Values.


def _reader(names: Collection[str]) -> Callable[..., Recording] | None:
    if acq.wrote(names):
        return acq.from_variables
    return labchart.from_variables if labchart.wrote(names) else None


def is_export(path: Path) -> bool:
    """Whether a MATLAB file is one of these, or what is left of one. Any other may be a task's log."""
    with warnings.catch_warnings(action="ignore"), path.open("rb") as stream:
        try:
            shapes = {name: shape for name, shape, _ in scipy.io.whosmat(stream)}
            # Hardly any other program writes version 4.
            if _reader(shapes) or ("data" in shapes and not scipy.io.matlab.matfile_version(stream)[0]):
                return True
            if not shapes or not all(name.startswith(acq.VARIABLES + labchart.VARIABLES) for name in shapes):
                return not shapes
            if math.prod(shapes[last := list(shapes)[-1]]) > _LARGEST_TRIED:
                return True
            check_elements(path)
            scipy.io.loadmat(stream, variable_names=[last])
        except NotImplementedError:  # Version 7.3, which neither program writes.
            return False
        except Exception:
            return True
    return "data" in shapes and len(shapes) > 1


def read(path: Path) -> Recording:
    with reading(path, "MATLAB"), warnings.catch_warnings(action="ignore"), path.open("rb") as stream:
        shapes = {name: shape for name, shape, _ in scipy.io.whosmat(stream)}
        size = _BYTES_A_VALUE * sum(map(math.prod, shapes.values()))
        limits.check_memory(f"{path}, unpacked,", size, REMEDY)
        check_elements(path)
        variables = scipy.io.loadmat(stream)
        reader = _reader(variables)
        if reader is None:
            raise damaged(
                path, "it lacks the variables with which AcqKnowledge and LabChart give the rate and channels"
            )
        return reader(path, variables)


FORMAT = Format(
    "AcqKnowledge's or LabChart's MATLAB export",
    read,
    suffixes=".mat",
    copy_rank=1,
)
