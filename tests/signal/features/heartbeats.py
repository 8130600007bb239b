"""Generated ECG and pulse waves, whose beats are known."""

import numpy as np

# Seconds from the beat, width and height: P, Q, R, S and T; the systolic and dicrotic waves.
ECG = ((-0.16, 0.02, 0.12), (-0.03, 0.008, -0.12), (0, 0.009, 1), (0.03, 0.009, -0.25), (0.22, 0.035, 0.3))
DEEP_S = (*ECG[:3], (0.03, 0.009, -1.3), ECG[4])
PULSE = ((0, 0.07, 1), (0.24, 0.09, 0.45))


def wave(shape, beats, fs, seconds=10, noise=0.0):
    time = np.arange(round(seconds * fs)) / fs
    since = time[:, None] - np.asarray(beats)
    x = sum(height * np.exp(-0.5 * ((since - delay) / width) ** 2).sum(axis=1) for delay, width, height in shape)
    disturbance = np.random.default_rng(0).normal(size=len(x)) + 8 * np.sin(2 * np.pi * 0.25 * time + 1)
    return (x + noise * disturbance)[None]
