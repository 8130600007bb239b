"""A clean study to spoil, and what a run would find in one."""

import numpy as np

from painjax import Windows
from painjax.runs.arguments import Arguments
from painjax.runs.decide import decide
from painjax.runs.describe import check_plan

COUNT, LENGTH = 120, 64
Y, SUBJECT = np.arange(COUNT) % 2, np.repeat([f"s{number}" for number in range(1, 7)], COUNT // 6)


def signals(seed=0):
    """EDA in microsiemens, and a pupil."""
    return [5, 3] + 0.05 * np.random.default_rng(seed).normal(size=(COUNT, LENGTH, 2)).cumsum(axis=1)


def study(X=None, y=Y, subject=SUBJECT, **columns):
    X = signals() if X is None else X
    extra = [np.broadcast_to(values, X.shape[:2])[:, :, None] for values in columns.values()]
    return Windows(np.concatenate([X, *extra], axis=2), y, subject, 16, ["eda", "pupil", *columns])


def plan_of(windows, method="fcn", **options):
    return decide(Arguments(method=method, data=windows, **{"preset": "quick"} | options))


def found(windows, method="fcn", **options):
    """Each finding's text, by its kind."""
    plan = plan_of(windows, method, **options)
    return {finding.kind: finding.text for finding in check_plan(plan)}
