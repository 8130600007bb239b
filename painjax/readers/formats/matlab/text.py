"""MATLAB's text, as SciPy gives it."""

import numpy as np


def strings(array: np.ndarray) -> list[str]:
    """The rows of a matrix of characters, which are padded to one length, or the cells of a cell array."""
    return ["".join(map(str, np.ravel(cell))).strip("\0 ") for cell in np.ravel(array)]
