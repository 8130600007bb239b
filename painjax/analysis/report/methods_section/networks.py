"""The networks, in words."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from painjax.analysis.report.methods_section.document import cite
from painjax.analysis.report.methods_section.facts import Facts, count, percent, series
from painjax.analysis.report.methods_section.training import held_out, loss, trained

if TYPE_CHECKING:
    from painjax.methods.alstm import ALSTMConfig, ALSTMSettings
    from painjax.methods.common.eeg import Grid
    from painjax.methods.common.fusion_stages import FusionSettings
    from painjax.methods.crossmod import CrossModConfig
    from painjax.methods.ddcae import DDCAEConfig
    from painjax.methods.ddcvae import DDCVAEConfig
    from painjax.methods.eegnet import EEGNetConfig
    from painjax.methods.fat import FATConfig, SignalSettings
    from painjax.methods.fcn import FCNConfig, FCNSettings
    from painjax.methods.kcs_fcnet import KCSConfig
    from painjax.methods.onset_net import OnsetNetConfig
    from painjax.methods.resp_encoder import RespEncoderConfig
    from painjax.training.networks.schedule import Schedule

_SUM, _JOINED = "the sum of the segments' embeddings", "the segments' embeddings side by side"
_LATE = f"One linear head read {_SUM} together with {_JOINED}, another read the whole window's embedding, and"
FUSIONS = {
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


def _dropout(rate: float) -> str:
    return f"dropout {rate:g}" if rate else "no dropout"


def fitted(schedule: "Schedule", facts: Facts, added: str = "") -> Iterator[str]:
    """For one network of a fixed size."""
    yield f"The network had {count(facts.results['parameters'], 'parameter')}, and its loss was {loss(facts)}{added}."
    yield trained("It", schedule, facts)


def _fcn(own: "FCNSettings") -> str:
    return (
        f"{count(len(own.filters), 'convolution')} with {series(own.filters)} filters of {series(own.kernels)} "
        f"samples, each with batch normalisation, ReLU and {_dropout(own.dropout)}"
    )


def _alstm(own: "ALSTMSettings") -> str:
    return (
        f"{count(own.layers, 'LSTM layer')} of {own.hidden} units, with {_dropout(own.dropout)} and attention over time"
    )


def _fusion(own: "FusionSettings") -> str:
    return (
        f"a transformer encoder layer for each of its two inputs (width {own.width}, {count(own.heads, 'head')}, "
        f"feed-forward width {own.feed_forward}, {'sinusoidal' if own.positions else 'no'} position codes), "
        f"cross-attention in both directions, a mean over time and dense layers of {series(own.dense)} units, "
        f"with {_dropout(own.dropout)}"
    )


def fcn(config: "FCNConfig", facts: Facts) -> Iterator[str]:
    yield (
        f"The model was a fully convolutional network {cite('farmani2025')}: {_fcn(config.fcn)}, "
        "then a mean over time and a linear head."
    )
    yield from fitted(config.fcn.train, facts)


def alstm(config: "ALSTMConfig", facts: Facts) -> Iterator[str]:
    yield (
        f"The model was an attention LSTM {cite('farmani2025')}: {_alstm(config.alstm)}. "
        "A linear head read the attention-weighted sum of the states and the last state."
    )
    yield from fitted(config.alstm.train, facts)


def _branches(own: "SignalSettings", steps: int, facts: Facts) -> Iterator[str]:
    yield f"The convolutional branch had {_fcn(own.fcn)}. The recurrent branch had {_alstm(own.alstm)}."
    shortened = f", averaged down to {count(steps, 'step')}," * (facts.record.preprocessed.length > steps)
    yield f"Their output sequences{shortened} entered a fusion block with {_fusion(own.fat)}."


def _on_frozen(who: str, own: "FusionSettings", facts: Facts) -> str:
    return trained(f"{who}, on frozen inputs{' stored in half precision' * own.half_features},", own.train, facts)


def _in_stages(own: "SignalSettings", facts: Facts) -> Iterator[str]:
    yield trained("The convolutional branch", own.fcn.train, facts)
    yield trained("The recurrent branch", own.alstm.train, facts)
    yield _on_frozen("Their fusion block", own.fat, facts)


def _stage_by_stage(facts: Facts) -> str:
    return (
        f"Within each fold, the parts were trained in turn, each under its own linear head, to minimise {loss(facts)}."
    )


def fat(config: "FATConfig", facts: Facts) -> Iterator[str]:
    yield f"The model was an FCN-ALSTM-Transformer {cite('farmani2025')}, which fuses two branches under a linear head."
    yield from _branches(config, config.steps, facts)
    if config.end_to_end:
        yield "All parts were trained together."
        yield from fitted(config.fat.train, facts)
    else:
        yield _stage_by_stage(facts)
        yield from _in_stages(config, facts)


def crossmod(config: "CrossModConfig", facts: Facts) -> Iterator[str]:
    names = list(facts.record.preprocessed.signals)
    sides = dict(zip(names, (config.first, config.second), strict=True))
    sides = {"each signal": config.first} if config.first == config.second else sides
    yield (
        f"The model was a CrossMod-Transformer {cite('farmani2025')}, in which {series(names)} each pass through "
        "two branches and a fusion block, and a final block fuses the two signals under a linear head."
    )
    for name, own in sides.items():
        yield f"The network for {name} was as follows."
        yield from _branches(own, config.steps, facts)
    yield f"The final block had {_fusion(config.crossmod)}."
    if config.end_to_end:
        yield "All parts were trained together."
        yield from fitted(config.crossmod.train, facts)
        return
    yield _stage_by_stage(facts)
    for name, own in sides.items():
        yield f"Training for {name} was as follows." * (len(sides) > 1)
        yield from _in_stages(own, facts)
    yield _on_frozen("The final block", config.crossmod, facts)


def onset_net(config: "OnsetNetConfig", facts: Facts) -> Iterator[str]:
    yield (
        f"The model was painjax's OnsetNet: {count(len(config.filters), 'convolution')} with {series(config.filters)} "
        "filters (kernel 4, stride 2, a bias for every position, SiLU), and a linear head on their flattened output."
    )
    changes = [
        *[f"set to zero with probability {config.dropout:g}"] * bool(config.dropout),
        *[f"multiplied by a uniform gain from {1 - config.gain:g} to {1 + config.gain:g}"] * bool(config.gain),
    ]
    if changes:
        yield f"In training, each signal of a window, with the channels derived from it, was {series(changes)}."
    yield from fitted(config.train, facts)


def resp_encoder(config: "RespEncoderConfig", facts: Facts) -> Iterator[str]:
    own, problem = config.encoder, facts.record.preprocessed
    after = (
        f", each followed by {count(own.self_attentions, 'self-attention layer')} of {count(own.self_heads, 'head')}"
    )
    yield (
        f"The model was a cross-attention transformer {cite('gkikas2025')}. In its encoder, "
        f"{count(own.latents, 'learned vector')} of width {own.width} attended to the samples in "
        f"{count(own.depth, 'cross-attention layer')}{after * bool(own.self_attentions)} (head width {own.head_width}, "
        f"feed-forward multiplier {own.multiplier}, {_dropout(own.dropout)}). Positions were coded by "
        f"{count(own.bands, 'Fourier band')} with a maximum frequency of {own.max_frequency:g}."
    )
    if round(config.pad_seconds * problem.fs) > problem.length:
        yield f"Windows were padded with zeros to {config.pad_seconds:g} s."
    if config.fusion != "full":
        yield f"Each window was cut into segments of {config.window_seconds:g} s, which shared the encoder."
    yield FUSIONS[config.fusion].format(config.temperature)
    kinds = {"polarity": "inverted", "noise": "given Gaussian noise", "mask": "masked over 10 to 30% of its length"}
    changes = [
        f"{kinds[name]} with probability {low:g}" + f" to {high:g}" * (high != low)
        for name, (low, high) in vars(config.augment).items()
        if high
    ]
    if changes:
        yield f"In training, a window was {series(changes)}."
    yield from fitted(config.train, facts)


def _autoencoders(config: "DDCAEConfig", facts: Facts, kind: str) -> Iterator[str]:
    from painjax.methods.common.segment import cuts_of  # It loads JAX.

    own, problem = config.ddcae, facts.record.preprocessed
    kernels = (
        f"{own.eda_kernel if problem.sensor_of(name) == 'eda' else own.kernel} samples for {name}"
        for name in problem.signals
    )
    yield (
        f"The model had a {kind} auto-encoder for each signal {cite('thiam2021')}. An encoder had "
        f"{count(len(own.filters), 'convolution')} with {series(own.filters)} filters (of {series(kernels)}), each "
        f"with ELU{', attention' * own.attention} and max-pooling by 2, and gave a code of {own.latent} values, which "
        f"a mirrored decoder read. A learned gate weighted the codes for a head with {own.hidden} hidden units and "
        f"{_dropout(own.dropout)}."
    )
    cuts = cuts_of(config.segment, problem)
    if cuts.length < problem.length:
        yield (
            f"The model saw {cuts.length / problem.fs:.3g} s of each preprocessed window, "
            f"from {cuts.first / problem.fs:.3g} s after its start."
        )
    if len(cuts.training_firsts) > 1:
        shifts = [(first - cuts.first) / problem.fs for first in cuts.training_firsts]
        yield (
            f"In training this segment was shifted at random to one of {len(shifts)} positions, from {shifts[0]:.2g} "
            f"to {shifts[-1]:.2g} s, and an epoch visited each window {len(shifts)} times."
        )
    if own.noise:
        yield f"Gaussian noise (SD {own.noise:g}) was added to the inputs in training."
    penalty = f" and {own.l2:g} times the auto-encoders' squared weights" * bool(own.l2)
    added = (
        f", weighted by {own.task_weight:g}, plus {own.reconstruction_weight:g} times the sum of the signals' "
        f"mean squared reconstruction errors{penalty}"
    )
    yield from fitted(own.train, facts, added)


def ddcae(config: "DDCAEConfig", facts: Facts) -> Iterator[str]:
    return _autoencoders(config, facts, "denoising " * bool(config.ddcae.noise) + "convolutional")


def ddcvae(config: "DDCVAEConfig", facts: Facts) -> Iterator[str]:
    own, tuning = config.variational, config.self_training
    yield from _autoencoders(config, facts, "variational convolutional")
    prior = "a running mean of their posteriors" if own.prior == "adaptive" else "a standard normal"
    yield (
        f"Each reconstruction error included {own.code_beta:g} times the Kullback-Leibler divergence of the codes "
        f"from their prior, {prior}. The task's loss included the divergences of the gate (times {own.gate_beta:g}) "
        f"and of the output (times {own.output_beta:g}) from their running means. "
        f"Running means kept a share of {own.prior_decay:g} at each step."
    )
    if tuning.enabled:
        company = "together with the real ones" if tuning.keep_real else "alone"
        yield (
            f"Each fold's network then generated windows from its priors, {percent(tuning.generated)} as many as it "
            f"had trained on, and labelled them itself. It was fine-tuned on these model-labelled windows {company}, "
            "and scored afterwards."
        )
        yield trained("In that stage it", tuning.train, facts)


def _temporal(grid: "Grid") -> str:
    filters, seconds = (series(dict.fromkeys(values), "or") for values in (grid.filters, grid.kernel_seconds))
    return f"{filters} temporal filter{'s' * (filters != '1')} of {seconds} s"


def _over_grid(grid: "Grid", schedule: "Schedule", facts: Facts, added: str = "") -> Iterator[str]:
    if len(grid.cells) == 1:
        yield from fitted(schedule, facts, added)
        return
    yield f"The loss was {loss(facts)}{added}."
    yield trained("Each network", schedule, facts)
    if grid.select_on == "validation":
        yield (
            f"Each fold chose among the {len(grid.cells)} settings of the temporal filters by the loss on "
            f"{held_out(facts, grid.select_share)}, held out for this, and then trained that setting again."
        )
    else:
        yield f"Of the {len(grid.cells)} settings of the temporal filters, the best on the test windows was kept."


def eegnet(config: "EEGNetConfig", facts: Facts) -> Iterator[str]:
    own = config.network
    yield (
        f"The model was EEGNet {cite('lawhern2018')}, with {_temporal(config.grid)}, "
        f"{count(own.depth, 'spatial filter')} for each, {count(own.separable_filters, 'separable filter')}, "
        f"{_dropout(own.dropout)} and a batch-normalisation momentum of {own.momentum:g}."
    )
    yield from _over_grid(config.grid, own.train, facts)


def kcs_fcnet(config: "KCSConfig", facts: Facts) -> Iterator[str]:
    own = config.network
    yield (
        "The model was a kernel cross-spectral functional connectivity network "
        f"{cite('garciamurillo2023', 'buitrago2025')}. After {_temporal(config.grid)}, a Gaussian kernel measured the "
        f"similarity of every pair of channels, which a linear head with {_dropout(own.dropout)} read."
    )
    added = f", plus L1 and L2 penalties of {own.penalty:g} on the head" * bool(own.penalty)
    yield from _over_grid(config.grid, own.train, facts, added)
