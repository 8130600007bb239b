"""The phasic part of EDA by convex optimisation (cvxEDA; Greco et al. 2016), for short windows.

Minimises |y - K p - B l - C d|²/2 + alpha sum(p) + gamma |l|²/2 over a driver p >= 0, spline weights l and a drift d.
The tonic terms have a closed form, which leaves a small non-negative least-squares problem a window.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import toeplitz
from scipy.optimize import nnls
from scipy.signal import bilinear, lfilter, unit_impulse

from painjax.signal.features.common.traces import Traces

ALPHA, GAMMA = 8e-4, 1e-2
_SLOW, _FAST, _KNOT_SECONDS = 2.0, 0.7, 10.0
_LEAD_IN_SECONDS = 3.0  # The driver starts before the window, which may open in the middle of a response.
_RIDGE = 1e-8  # Lets the linear penalty be written as a square; too small to move the solution.


class Matrices(NamedTuple):
    response: np.ndarray  # K
    splines: np.ndarray  # B
    drift: np.ndarray  # C


def model(length: int, fs: float) -> Matrices:
    lead_in, time = round(_LEAD_IN_SECONDS * fs), np.arange(length) / fs
    bateman = bilinear([1 / _FAST - 1 / _SLOW], np.poly([-1 / _FAST, -1 / _SLOW]), fs)
    response = np.tril(toeplitz(lfilter(*bateman, unit_impulse(lead_in + length))))[lead_in:]
    bump = BSpline.basis_element(_KNOT_SECONDS * np.arange(-2, 3), extrapolate=False)
    knots = np.arange(0, time[-1] + _KNOT_SECONDS, _KNOT_SECONDS)
    splines = np.nan_to_num(bump(time[:, None] - knots)) / bump(0)
    return Matrices(response, splines, np.stack([np.ones(length), np.arange(1, length + 1) / length], axis=1))


@lru_cache(maxsize=4)
def _least_squares(length: int, fs: float) -> tuple[np.ndarray, ...]:
    """All that does not depend on the window."""
    response, splines, drift = model(length, fs)
    drivers, knots = response.shape[1], splines.shape[1]
    tonic = np.block([[splines, drift], [np.sqrt(GAMMA) * np.eye(knots), np.zeros((knots, 2))]])
    # Takes a signal to what the best tonic fit leaves of it, with that fit's penalty as further rows.
    unexplained = (np.eye(len(tonic)) - tonic @ np.linalg.pinv(tonic))[:, :length]
    system = np.vstack([unexplained @ response, np.sqrt(_RIDGE) * np.eye(drivers)])
    return response, unexplained, system, np.full(drivers, -ALPHA / np.sqrt(_RIDGE))


def phasic(y: Traces, fs: float) -> Traces:
    response, unexplained, system, penalty = _least_squares(y.shape[1], fs)
    drivers = len(penalty)
    return np.array(
        [
            response @ nnls(system, np.concatenate([unexplained @ (row - row[0]), penalty]), maxiter=50 * drivers)[0]
            for row in y
        ]
    )
