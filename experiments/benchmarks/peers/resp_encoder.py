"""The paper's final Resp-Encoder pipeline in its plain form: three 5 s windows and the whole signal, under the gate."""

from dataclasses import replace

import torch
from jaxtyping import Array
from torch import nn
from torch.nn import functional

from experiments.benchmarks.case import Case, Peer, linear, load_norm
from painjax.data.problem import Problem
from painjax.methods.resp_encoder import METHOD, RespEncoderConfig
from painjax.training.networks.network import Variables

_AI4PAIN = Problem("ai4pain", 100.0, 1000, ("resp",), ("No_Pain", "Low_Pain", "High_Pain"))


def _norm(weights: Variables) -> nn.LayerNorm:
    return load_norm(nn.LayerNorm(len(weights["scale"])), weights)


def _parameter(values: Array) -> nn.Parameter:
    return nn.Parameter(torch.tensor(values.tolist()))


class Encoder(nn.Module):
    def __init__(self, params: Variables, config: RespEncoderConfig) -> None:
        super().__init__()
        cross, feed, self.settings = params["cross_0"], params["feed_0"], config.encoder
        self.latents = _parameter(params["latents"])
        self.latent_norm, self.token_norm = _norm(cross["norm"]), _norm(cross["token_norm"])
        self.query, self.key, self.value, self.output = (
            linear(cross[name]) for name in ("query", "key", "value", "output")
        )
        self.widen, self.narrow = nn.Sequential(_norm(feed["norm"]), linear(feed["widen"])), linear(feed["narrow"])
        self.embedding = nn.Sequential(_norm(params["norm"]), linear(params["embedding"]))

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        settings, batch = self.settings, len(x)
        rate = settings.dropout * self.training
        position = torch.linspace(-1, 1, x.shape[1], device=x.device)[:, None]
        angles = torch.pi * position * torch.linspace(1, settings.max_frequency / 2, settings.bands, device=x.device)
        code = torch.cat([angles.sin(), angles.cos(), position], dim=1)
        tokens = self.token_norm(torch.cat([x, code.expand(batch, -1, -1)], dim=-1))[:, None]
        queries = self.query(self.latent_norm(self.latents)).expand(batch, 1, -1, -1)
        read = functional.scaled_dot_product_attention(queries, self.key(tokens), self.value(tokens), dropout_p=rate)
        latents = self.latents + self.output(read[:, 0])
        value, gate = self.widen(latents).chunk(2, dim=-1)
        hidden = functional.dropout(value * functional.gelu(gate, approximate="tanh"), rate, self.training)
        return self.embedding((latents + self.narrow(hidden)).mean(dim=1))


class GatedWindows(Peer):
    def __init__(self, params: Variables, config: RespEncoderConfig) -> None:
        super().__init__()
        self.config, self.window = config, round(config.window_seconds * _AI4PAIN.fs)
        self.length = round(config.pad_seconds * _AI4PAIN.fs)
        self.encoder, self.gate = Encoder(params["encoder"], config), _parameter(params["gate"])
        self.add, self.concat, self.full = (linear(params[name]) for name in ("add", "concat", "full"))

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        x = functional.pad(x, (0, 0, 0, self.length - x.shape[1]))
        cut = functional.pad(x, (0, 0, 0, -x.shape[1] % self.window)).reshape(-1, self.window, x.shape[2])
        windows = self.encoder(cut).unflatten(0, (len(x), -1))
        logits = torch.stack([self.add(windows.sum(1)), self.concat(windows.flatten(1)), self.full(self.encoder(x))], 1)
        candidates = torch.cat([logits, logits.mean(dim=1, keepdim=True)], dim=1)
        if not self.training:
            return candidates[:, self.gate.argmax()]
        chosen = functional.gumbel_softmax(self.gate.expand(len(x), -1), self.config.temperature, hard=True)
        return (chosen[..., None] * candidates).sum(dim=1)

    def loss(self, x: torch.Tensor, y: torch.Tensor) -> torch.Tensor:
        return functional.cross_entropy(self(x), y, label_smoothing=self.config.train.label_smoothing)


def case() -> Case:
    config = METHOD.preset("paper", _AI4PAIN)
    # Neither side augments.
    network = replace(METHOD.stages(config, _AI4PAIN)[0].network, augment=None)
    return Case("Resp-Encoder", network, _AI4PAIN.length, 1, 3, lambda weights: GatedWindows(weights["params"], config))
