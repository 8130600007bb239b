"""`fcn`: the convolutional branch of Farmani et al. (2025) on its own."""

from collections.abc import Iterator
from dataclasses import dataclass

from painjax.data.problem import Problem
from painjax.errors import PainjaxError
from painjax.methods.common.description import Facts, Reference, cite, count, fitted, series, with_dropout
from painjax.methods.common.method import Method, PaperData
from painjax.methods.common.preprocessing import farmani_steps
from painjax.models.fcn import FCN
from painjax.records.experiment import Preset
from painjax.settings import Counts, Fraction
from painjax.signal.calibration import OnSlowTraces
from painjax.signal.steps import Step
from painjax.training.networks.network import Network
from painjax.training.networks.network_stage import NetworkStage
from painjax.training.networks.schedule import Schedule


@dataclass(frozen=True, kw_only=True)
class FCNSettings:
    filters: Counts
    kernels: Counts
    dropout: Fraction
    train: Schedule

    def __post_init__(self) -> None:
        if len(self.filters) != len(self.kernels):
            raise PainjaxError(f"filters {self.filters} and kernels {self.kernels} need one value a layer each.")


@dataclass(frozen=True, kw_only=True)
class FCNConfig(OnSlowTraces):
    preprocess: tuple[Step, ...]
    fcn: FCNSettings


FCN_PRESETS = {
    "paper": FCNSettings(
        filters=(128, 256, 128),
        kernels=(8, 5, 3),
        dropout=0.1,
        train=Schedule(epochs=50, batch_size=64, learning_rate=1e-3),
    ),
    "quick": FCNSettings(
        filters=(16, 32, 16),
        kernels=(8, 5, 3),
        dropout=0.0,
        train=Schedule(epochs=10, batch_size=64, learning_rate=5e-3, weight_decay=0.01, decay="cosine"),
    ),
}


def fcn_network(settings: FCNSettings, problem: Problem) -> Network:
    model = FCN(problem.outputs, settings.filters, settings.kernels, settings.dropout)
    return Network(model=model, schedule=settings.train)


def _preset(preset: Preset, problem: Problem) -> FCNConfig:
    return FCNConfig(preprocess=farmani_steps(preset, problem), fcn=FCN_PRESETS[preset])


def _stages(config: FCNConfig, problem: Problem) -> list[NetworkStage]:
    return [NetworkStage("fcn", fcn_network(config.fcn, problem), config.fcn)]


def fcn_in_words(own: FCNSettings) -> str:
    return (
        f"{count(len(own.filters), 'convolution')} with {series(own.filters)} filters of {series(own.kernels)} "
        f"samples, each with batch normalisation, ReLU and {with_dropout(own.dropout)}"
    )


def _describe(config: FCNConfig, facts: Facts) -> Iterator[str]:
    yield (
        f"The model was a fully convolutional network {cite('farmani2025')}: {fcn_in_words(config.fcn)}, "
        "then a mean over time and a linear head."
    )
    yield from fitted(config.fcn.train, facts)


FARMANI_2025 = Reference(
    "farmani2025",
    "article",
    "Farmani, Jaleh; Bargshady, Ghazal; Gkikas, Stefanos; Tsiknakis, Manolis; Fernandez-Rojas, Raul",
    2025,
    "A CrossMod-Transformer deep learning framework for multi-modal pain detection through EDA and ECG fusion",
    "Scientific Reports",
    {"volume": "15", "pages": "29467", "doi": "10.1038/s41598-025-14238-y"},
)

METHOD = Method(
    config=FCNConfig,
    preset=_preset,
    stages=_stages,
    describe=_describe,
    source=FARMANI_2025,
    paper=PaperData(trained=3440),
)
