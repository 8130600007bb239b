"""A grid of harms, drawn so that noise looks like nothing."""

import numpy as np
from matplotlib.axes import Axes

from painjax.analysis.explain.common.swaps import Harm


def colour_reach(harm: Harm) -> float:
    """The end of the colour scale. It is at least twice the widest interval, which keeps noise pale."""
    table = harm.table
    return np.fmax(table["harm"].abs().max(), 2 * (table["high"] - table["low"]).max()) or 1.0


def draw_harm(axes: Axes, harm: Harm, edges: np.ndarray, names: list[str]) -> None:
    """A row a name, and columns between `edges`; the table runs along the rows."""
    values, found = (harm.table[column].to_numpy().reshape(len(names), -1) for column in ("harm", "found"))
    reach, (rows, columns) = colour_reach(harm), np.nonzero(found)
    mesh = axes.pcolormesh(edges, np.arange(len(names) + 1), values, cmap="RdBu_r", vmin=-reach, vmax=reach)
    axes.scatter((edges[columns] + edges[columns + 1]) / 2, rows + 0.5, 14, "white", edgecolors="black", linewidths=0.6)
    axes.set_yticks(np.arange(len(names)) + 0.5, names)
    axes.invert_yaxis()
    axes.figure.colorbar(mesh, ax=axes, label=harm.measure, pad=0.02)
