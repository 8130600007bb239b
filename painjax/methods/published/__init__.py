"""The five papers' scores, a module a paper. Reports and the papers' scripts both read them here, without JAX."""

from painjax.methods.published import buitrago, farmani, gkikas, gouverneur, thiam
from painjax.methods.published.figure import Published

__all__ = ["FIGURES", "TRAINING_WINDOWS", "Published"]

FIGURES = tuple(figure for paper in (farmani, gkikas, thiam, gouverneur, buitrago) for figure in paper.figures())
