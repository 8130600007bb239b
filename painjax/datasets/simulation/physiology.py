"""Simulated responses to heat. One hidden arousal a trial drives every signal, each with its own noise."""

import numpy as np
from jaxtyping import Float
from scipy.signal import butter, sosfilt

from painjax.data.windows import Windows

FS = 256.0
LENGTH = 2560
CHANNELS = ("eda", "ecg", "emg", "bvp", "resp")
LEVELS = ("T0", "T1", "T2", "T3", "T4")

_TIME = np.arange(LENGTH) / FS
_MEAN_AROUSAL = np.array([0.0, 0.18, 0.38, 0.66, 1.0])
# The P, Q, R, S and T waves: seconds from the R peak, width in seconds, height in mV.
_ECG_WAVES = (
    (-0.18, 0.025, 0.12),
    (-0.03, 0.009, -0.12),
    (0, 0.01, 1),
    (0.03, 0.01, -0.22),
    (0.26, 0.05, 0.3),
)
_PULSE_WAVES = ((0.3, 0.08, 1.0), (0.55, 0.11, 0.4))

Trials = Float[np.ndarray, "trial time"]
PerTrial = Float[np.ndarray, "trial 1"]


def simulate_subject(number: int, trials_a_level: int, seed: int = 0) -> Windows:
    """One subject's windows. Every seventh subject feels the heat but barely responds."""
    rng = np.random.default_rng([seed, number])
    level = rng.permutation(np.repeat(np.arange(len(LEVELS)), trials_a_level))
    count = len(level)
    felt = np.maximum(_MEAN_AROUSAL[level] * rng.lognormal(0, 0.25, count) + rng.normal(0, 0.1, count), 0)
    responder = number % 7 != 0
    gain = rng.lognormal(0, 0.3) if responder else 0.04

    def arousal() -> PerTrial:
        return (gain * felt * rng.lognormal(0, 0.35, count))[:, None]

    resp, breath_phase = _breathing(rng, arousal())
    ecg, bvp = _heart(rng, arousal(), breath_phase)
    X = np.stack([_skin(rng, arousal()), ecg, _muscle(rng, arousal()), bvp, resp], axis=-1)
    meta = {
        "sex": np.full(count, "fm"[number % 2]),
        "age": np.full(count, rng.integers(20, 66)),
        "responder": np.full(count, responder),
        "rating": np.clip(70 * felt, 0, 100).astype(np.float32),
        "split": np.full(count, "test" if number % 4 == 0 else "train"),
    }
    subject = np.full(count, f"s{number:02d}")
    return Windows(X, level, subject, FS, CHANNELS, LEVELS, meta=meta, start=0.0, name="simulated", simulated=True)


def _swell(peak: float, width: float) -> Float[np.ndarray, " time"]:
    return np.exp(-0.5 * ((_TIME - peak) / width) ** 2)


def _wander(rng: np.random.Generator, count: int) -> Trials:
    """Slow random drift of about unit size."""
    frequency, phase = rng.uniform(0.02, 0.2, (3, count, 1)), rng.uniform(0, 2 * np.pi, (3, count, 1))
    return np.sin(2 * np.pi * frequency * _TIME + phase).sum(axis=0) / np.sqrt(1.5)


def _skin_response(onset: PerTrial) -> Trials:
    """A Bateman curve with a peak near 1."""
    since = np.maximum(_TIME - onset, 0)
    return 2.1 * (np.exp(-since / 4.0) - np.exp(-since / 1.0))


def _skin(rng: np.random.Generator, arousal: PerTrial) -> Trials:
    shape = arousal.shape
    tonic = rng.uniform(2, 10) * np.exp(np.cumsum(rng.normal(0, 0.012, shape), axis=0))
    phasic = arousal * _skin_response(rng.uniform(3.2, 4.2) + rng.normal(0, 0.4, shape))
    for _ in range(2):  # Spontaneous responses, some left over from before the window.
        phasic += (rng.random(shape) < 0.45) * rng.exponential(0.4, shape) * _skin_response(rng.uniform(-5, 9, shape))
    drift = rng.normal(-0.008, 0.012, shape) * _TIME + 0.04 * _wander(rng, len(arousal))
    return tonic + rng.uniform(0.2, 0.7) * (phasic + drift) + rng.normal(0, 0.003, phasic.shape)


def _phase(rng: np.random.Generator, per_minute: Trials) -> Trials:
    """Cycles completed so far, from a random start."""
    return rng.random((len(per_minute), 1)) + np.cumsum(per_minute, axis=1) / 60 / FS


def _breathing(rng: np.random.Generator, arousal: PerTrial) -> tuple[Trials, Trials]:
    surge = arousal * _swell(5.5, 2.5)
    phase = _phase(rng, rng.uniform(13, 18) * rng.lognormal(0, 0.1, arousal.shape) * (1 + 0.45 * surge))
    depth = rng.lognormal(0, 0.2, arousal.shape) * (1 + 0.6 * surge)
    wave = depth * (np.sin(2 * np.pi * phase) + 0.15 * np.sin(4 * np.pi * phase))
    noise = 0.15 * _wander(rng, len(arousal)) + rng.normal(0, 0.02, wave.shape)
    return rng.uniform(0.4, 1.2) * (wave + noise), phase


def _heart(rng: np.random.Generator, arousal: PerTrial, breath_phase: Trials) -> tuple[Trials, Trials]:
    count = len(arousal)
    rate = rng.uniform(58, 82) + rng.normal(0, 2.5, arousal.shape) + 2 * _wander(rng, count)
    rate += 2.5 * np.sin(2 * np.pi * breath_phase) + 7 * arousal * _swell(6, 2.2)
    since_beat, period = _phase(rng, rate) % 1 * 60 / rate, 60 / rate

    def beats(waves: tuple[tuple[float, float, float], ...]) -> Trials:
        return np.sum(
            [
                height * np.exp(-0.5 * ((since_beat + neighbour * period - delay) / width) ** 2)
                for delay, width, height in waves
                for neighbour in (-1, 0, 1)
            ],
            axis=0,
        )

    ecg = rng.uniform(0.7, 1.4) * beats(_ECG_WAVES) + 0.05 * _wander(rng, count) + rng.normal(0, 0.02, rate.shape)
    # Vessels narrow with arousal, so the pulse shrinks.
    height = np.exp(0.1 * _wander(rng, count) - 0.3 * arousal * _swell(7, 2.2))
    bvp = height * (beats(_PULSE_WAVES) - 0.35) + 0.08 * _wander(rng, count) + rng.normal(0, 0.02, rate.shape)
    return ecg, rng.uniform(0.5, 1.5) * bvp


def _muscle(rng: np.random.Generator, arousal: PerTrial) -> Trials:
    shape = arousal.shape
    carrier = sosfilt(butter(2, (20, 110), "bandpass", fs=FS, output="sos"), rng.normal(size=(shape[0], LENGTH)))
    flinch = (rng.random(shape) < 0.6) * arousal * _swell(rng.uniform(3.5, 5.5), 1.0)
    fidget = (rng.random(shape) < 0.2) * np.exp(-0.5 * ((_TIME - rng.uniform(0, 10, shape)) / 0.7) ** 2)
    return rng.uniform(0.005, 0.02) * rng.lognormal(0, 0.2, shape) * (1 + 1.2 * flinch + fidget) * carrier
