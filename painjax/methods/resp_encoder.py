"""`resp-encoder`: the multi-window pipeline of Gkikas et al. (2025)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from painjax.data.problem import Problem
from painjax.errors import PainjaxError
from painjax.methods.common.description import Facts, Reference, cite, count, fitted, series, with_dropout
from painjax.methods.common.method import Method, PaperData
from painjax.methods.common.preprocessing import response_steps
from painjax.methods.published.gkikas import COOLDOWN_EPOCHS, WARMUP_EPOCHS
from painjax.models.multi_window import MultiWindow, WindowFusion
from painjax.models.resp_encoder import EncoderSettings, RespEncoder
from painjax.records.experiment import Preset
from painjax.settings import NonNegative, Positive
from painjax.signal.augmentation import Augmentation
from painjax.signal.steps import AddDifferences, Filter, Resample, Scale, Step, SubtractFirst
from painjax.training.networks.network import Network
from painjax.training.networks.network_stage import NetworkStage
from painjax.training.networks.schedule import Schedule

_PAPER_EPOCHS = 6000
_PADDED_LENGTH = 1150
_BREATHING_BAND = Filter(low=0.05, high=0.5, ends="predict")
_UNIT_FREE = Scale(over="train", statistic="standard")


@dataclass(frozen=True, kw_only=True)
class RespEncoderConfig:
    preprocess: tuple[Step, ...]
    encoder: EncoderSettings
    # Zeros extend a shorter signal to this duration, after augmentation.
    pad_seconds: NonNegative
    window_seconds: Positive
    fusion: WindowFusion = "gate"
    temperature: Positive = 1.0
    augment: Augmentation
    train: Schedule


def _breathing_channels(problem: Problem) -> tuple[str, ...]:
    return tuple(name for name in problem.channels if problem.sensor_of(name) == "resp")


def _band(problem: Problem) -> Filter:
    # Only ai4pain/pieces-padded has this length. The paper filters a segment before it pads it.
    return replace(_BREATHING_BAND, zero_padded=problem.dataset == "ai4pain" and problem.length == _PADDED_LENGTH)


def _paper(problem: Problem) -> RespEncoderConfig:
    return RespEncoderConfig(
        # Each sample is normalised together with its position code, so its unit would decide how much it counts.
        preprocess=(Resample(fs=100.0), _band(problem), _UNIT_FREE),
        encoder=EncoderSettings(),
        pad_seconds=_PADDED_LENGTH / 100,
        window_seconds=5.0,
        augment=Augmentation(polarity=(0.2, 0.2), noise=(0.2, 0.2), mask=(0.2, 0.2)),
        train=Schedule(
            epochs=_PAPER_EPOCHS,
            batch_size=32,
            learning_rate=1e-4,
            label_smoothing=0.1,
            warmup=WARMUP_EPOCHS / _PAPER_EPOCHS,
            cooldown=COOLDOWN_EPOCHS / _PAPER_EPOCHS,
        ),
    )


def _quick(problem: Problem) -> RespEncoderConfig:
    breathing = _breathing_channels(problem) == problem.channels
    if breathing:
        shorter = Resample(length=min(46, problem.length), method="mean")
        steps: tuple[Step, ...] = (shorter, _band(problem), AddDifferences(), Scale(over="subject"))
    else:
        # The breathing band would remove most of a slow response, and its sign carries meaning.
        steps = response_steps(problem)
        at = steps.index(SubtractFirst())
        steps = (*steps[:at], Filter(high=1.0), *steps[at:])
    return RespEncoderConfig(
        preprocess=steps,
        encoder=EncoderSettings(latents=16, width=32, head_width=16, self_heads=2, multiplier=2, dropout=0.0),
        pad_seconds=0.0,
        window_seconds=min(5.0, problem.length / problem.fs / 2),
        augment=Augmentation(polarity=(0.5, 0.5) if breathing else (0.0, 0.0), mask=(0.1, 0.1)),
        train=Schedule(
            epochs=15, batch_size=32, learning_rate=3e-3, label_smoothing=0.1, warmup=0.1, cooldown=0.5, clip_norm=1.0
        ),
    )


def _stages(config: RespEncoderConfig, problem: Problem) -> list[NetworkStage]:
    window, pad_to = round(config.window_seconds * problem.fs), round(config.pad_seconds * problem.fs)
    if window < 2 and config.fusion != "full":
        raise PainjaxError(
            f"A window of {config.window_seconds:g} s holds fewer than 2 samples of {problem.dataset}, which has "
            f"{problem.fs:g} Hz after preprocessing. Raise window_seconds, or --set fusion=full."
        )
    encoder = RespEncoder(config.encoder)
    model = MultiWindow(problem.outputs, encoder, config.fusion, window, pad_to, config.temperature)
    network = Network(model=model, schedule=config.train, augment=config.augment)
    return [NetworkStage("resp-encoder", network, config)]


def _preset(preset: Preset, problem: Problem) -> RespEncoderConfig:
    return _paper(problem) if preset == "paper" else _quick(problem)


def _leaks(config: RespEncoderConfig) -> tuple[str, ...]:
    padded = any(isinstance(step, Filter) and step.zero_padded for step in config.preprocess)
    return ("Windows keep their own lengths before the padding, which can give the class away.",) * padded


_SUM, _JOINED = "the sum of the segments' embeddings", "the segments' embeddings side by side"
_LATE = f"One linear head read {_SUM} together with {_JOINED}, another read the whole window's embedding, and"
FUSIONS_IN_WORDS = {
    "full": "A linear head read the embedding of the whole window.",
    "add": f"A linear head read {_SUM}.",
    "concat": f"A linear head read {_JOINED}.",
    "add-concat": f"A linear head read {_SUM} together with {_JOINED}.",
    "add-concat-full": f"A linear head read {_SUM}, {_JOINED}, and the whole window's embedding.",
    "late-average": f"{_LATE} their outputs were averaged.",
    "late-weighted": f"{_LATE} their outputs were mixed by a learned weight.",
    "gate": (
        f"Three linear heads read {_SUM}, {_JOINED}, and the whole window's embedding. A learned gate chose one "
        "head or their mean, by a hard Gumbel-softmax (temperature {:g}) in training."
    ),
}


def _describe(config: RespEncoderConfig, facts: Facts) -> Iterator[str]:
    own, problem = config.encoder, facts.record.preprocessed
    after = (
        f", each followed by {count(own.self_attentions, 'self-attention layer')} of {count(own.self_heads, 'head')}"
    )
    yield (
        f"The model was a cross-attention transformer {cite('gkikas2025')}. In its encoder, "
        f"{count(own.latents, 'learned vector')} of width {own.width} attended to the samples in "
        f"{count(own.depth, 'cross-attention layer')}{after * bool(own.self_attentions)} (head width {own.head_width}, "
        f"feed-forward multiplier {own.multiplier}, {with_dropout(own.dropout)}). Positions were coded by "
        f"{count(own.bands, 'Fourier band')} with a maximum frequency of {own.max_frequency:g}."
    )
    if round(config.pad_seconds * problem.fs) > problem.length:
        yield f"Windows were padded with zeros to {config.pad_seconds:g} s."
    if config.fusion != "full":
        yield f"Each window was cut into segments of {config.window_seconds:g} s, which shared the encoder."
    yield FUSIONS_IN_WORDS[config.fusion].format(config.temperature)
    kinds = {"polarity": "inverted", "noise": "given Gaussian noise", "mask": "masked over 10 to 30% of its length"}
    changes = [
        f"{kinds[name]} with probability {low:g}" + f" to {high:g}" * (high != low)
        for name, (low, high) in vars(config.augment).items()
        if high
    ]
    if changes:
        yield f"In training, a window was {series(changes)}."
    yield from fitted(config.train, facts)


GKIKAS_2025 = Reference(
    "gkikas2025",
    "misc",
    "Gkikas, Stefanos; Kyprakis, Ioannis; Tsiknakis, Manolis",
    2025,
    "Efficient Pain Recognition via Respiration Signals: A Single Cross-Attention Transformer Multi-Window "
    "Fusion Pipeline",
    "arXiv:2507.21886",
)

METHOD = Method(
    config=RespEncoderConfig,
    preset=_preset,
    stages=_stages,
    channels=lambda problem: _breathing_channels(problem)[:1] or problem.channels,
    leaks=_leaks,
    describe=_describe,
    source=GKIKAS_2025,
    paper=PaperData(65, 2340, 100, 990, ("resp",), trained=5002),
)
