"""The gated denoising auto-encoders in PyTorch, on BioVid's three signals, with the joint loss."""

import torch
from torch.nn import functional

from experiments.benchmarks.case import Case, Peer, linear, load
from painjax.data.problem import Problem
from painjax.methods.ddcae import METHOD, DDCAESettings
from painjax.training.networks.network import Variables


def _conv(weights: Variables) -> torch.nn.Module:
    """As a 2-D convolution one sample high, for the channels-last layout, which takes a fifth less time than Conv1d."""
    taps, inputs, outputs = weights["kernel"].shape
    layer = torch.nn.Conv2d(inputs, outputs, (1, taps), padding=(0, taps // 2))
    load(layer.weight, weights["kernel"].T)
    load(layer.bias, weights["bias"])
    return layer.to(memory_format=torch.channels_last)


class Autoencoder(torch.nn.Module):
    def __init__(self, encoder: Variables, decoder: Variables, layers: int) -> None:
        super().__init__()
        self.down = torch.nn.ModuleList(_conv(encoder[f"conv_{layer}"]) for layer in range(layers))
        self.attention = torch.nn.ModuleList(_conv(encoder[f"attention_{layer}"]) for layer in range(layers))
        self.to_code, self.from_code = linear(encoder["dense"]), linear(decoder["dense"])
        self.up = torch.nn.ModuleList(_conv(decoder[f"conv_{layer}"]) for layer in range(layers))
        self.last = _conv(decoder[f"conv_{layers}"])

    def encode(self, x: torch.Tensor) -> torch.Tensor:
        for conv, attention in zip(self.down, self.attention, strict=True):
            x = functional.elu(conv(x))
            summary = torch.cat([x.mean(1, keepdim=True), x.amax(1, keepdim=True)], 1)
            x = functional.max_pool2d(x * attention(summary).sigmoid(), (1, 2))
        return functional.elu(self.to_code(x.permute(0, 2, 3, 1).flatten(1)))

    def decode(self, code: torch.Tensor) -> torch.Tensor:
        x = functional.elu(self.from_code(code)).unflatten(1, (1, -1, self.up[0].in_channels)).permute(0, 3, 1, 2)
        for conv in self.up:
            x = functional.interpolate(functional.elu(conv(x)), scale_factor=(1, 2))
        return self.last(x)


class DDCAE(Peer):
    def __init__(self, variables: Variables, settings: DDCAESettings, signals: int) -> None:
        super().__init__()
        params, self.settings = variables["params"], settings
        self.autoencoders = torch.nn.ModuleList(
            Autoencoder(params[f"encoder_{signal}"], params[f"decoder_{signal}"], len(settings.filters))
            for signal in range(signals)
        )
        self.squash = torch.nn.ModuleList(linear(params["gate"][f"squash_{signal}"]) for signal in range(signals))
        self.scores = linear(params["gate"]["scores"])
        self.head = torch.nn.Sequential(
            linear(params["head_hidden"]),
            torch.nn.ELU(),
            torch.nn.Dropout(settings.dropout),
            linear(params["head_output"]),
        )

    def _codes(self, x: torch.Tensor) -> list[torch.Tensor]:
        if self.training:
            x = x + self.settings.noise * torch.randn_like(x)
        return [one.encode(signal) for one, signal in zip(self.autoencoders, _signals(x), strict=True)]

    def _logits(self, codes: list[torch.Tensor]) -> torch.Tensor:
        squashed = torch.cat([squash(code).tanh() for squash, code in zip(self.squash, codes, strict=True)], 1)
        weights = self.scores(squashed).softmax(1).unflatten(1, (len(codes), -1))
        return self.head((weights * torch.stack(codes, 1)).sum(1))

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return self._logits(self._codes(x))

    def loss(self, x: torch.Tensor, y: torch.Tensor) -> torch.Tensor:
        settings, codes = self.settings, self._codes(x)
        error = settings.l2 * sum(weights.square().sum() for weights in self.autoencoders.parameters())
        for one, code, signal in zip(self.autoencoders, codes, _signals(x), strict=True):
            error = error + functional.mse_loss(one.decode(code), signal)
        task = functional.cross_entropy(self._logits(codes), y)
        return settings.reconstruction_weight * error + settings.task_weight * task


def _signals(x: torch.Tensor) -> torch.Tensor:
    """(signal, batch, 1, 1, time)."""
    return x.permute(2, 0, 1).contiguous()[:, :, None, None]


def case() -> Case:
    # The segment alone, so that neither side cuts shifted windows.
    problem = Problem("biovid", 256.0, 1152, ("eda", "ecg", "emg"), ("T0", "T4"), start=4.0)
    config, signals = METHOD.preset("paper", problem), len(problem.channels)
    network = METHOD.stages(config, problem)[0].network
    return Case(
        "DDCAE",
        network,
        problem.length,
        signals,
        problem.outputs,
        lambda variables: DDCAE(variables, config.ddcae, signals),
    )
