"""`alstm`: the recurrent branch of Farmani et al. (2025) on its own."""

from collections.abc import Iterator
from dataclasses import dataclass

from painjax.data.problem import Problem
from painjax.methods.common.description import Facts, cite, count, fitted, with_dropout
from painjax.methods.common.method import Method, PaperData
from painjax.methods.common.preprocessing import farmani_steps
from painjax.methods.fcn import FARMANI_2025
from painjax.models.alstm import ALSTM
from painjax.records.experiment import Preset
from painjax.settings import Count, Fraction
from painjax.signal.calibration import OnSlowTraces
from painjax.signal.steps import Step
from painjax.training.networks.network import Network
from painjax.training.networks.network_stage import NetworkStage
from painjax.training.networks.schedule import Schedule


@dataclass(frozen=True, kw_only=True)
class ALSTMSettings:
    hidden: Count
    layers: Count
    dropout: Fraction
    train: Schedule


@dataclass(frozen=True, kw_only=True)
class ALSTMConfig(OnSlowTraces):
    preprocess: tuple[Step, ...]
    alstm: ALSTMSettings


ALSTM_PRESETS = {
    "paper": ALSTMSettings(
        hidden=64,
        layers=2,
        dropout=0.1,
        train=Schedule(epochs=50, batch_size=64, learning_rate=1e-3, clip_norm=1.0),
    ),
    "quick": ALSTMSettings(
        hidden=16,
        layers=1,
        dropout=0.0,
        train=Schedule(epochs=10, batch_size=64, learning_rate=1e-2, weight_decay=0.01, clip_norm=1.0, decay="cosine"),
    ),
}


def alstm_network(settings: ALSTMSettings, problem: Problem) -> Network:
    model = ALSTM(problem.outputs, settings.hidden, settings.layers, settings.dropout)
    return Network(model=model, schedule=settings.train)


def _preset(preset: Preset, problem: Problem) -> ALSTMConfig:
    return ALSTMConfig(preprocess=farmani_steps(preset, problem), alstm=ALSTM_PRESETS[preset])


def _stages(config: ALSTMConfig, problem: Problem) -> list[NetworkStage]:
    return [NetworkStage("alstm", alstm_network(config.alstm, problem), config.alstm)]


def alstm_in_words(own: ALSTMSettings) -> str:
    layers = count(own.layers, "LSTM layer")
    return f"{layers} of {own.hidden} units, with {with_dropout(own.dropout)} and attention over time"


def _describe(config: ALSTMConfig, facts: Facts) -> Iterator[str]:
    yield (
        f"The model was an attention LSTM {cite('farmani2025')}: {alstm_in_words(config.alstm)}. "
        "A linear head read the attention-weighted sum of the states and the last state."
    )
    yield from fitted(config.alstm.train, facts)


METHOD = Method(
    config=ALSTMConfig,
    preset=_preset,
    stages=_stages,
    describe=_describe,
    source=FARMANI_2025,
    paper=PaperData(trained=3440),
)
