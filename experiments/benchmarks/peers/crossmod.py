"""The whole CrossMod-Transformer, from a window of EDA and ECG to its logits."""

from dataclasses import replace

import torch
from torch import nn
from torch.nn import functional

from experiments.benchmarks.case import Case, Peer, linear, load_norm
from experiments.benchmarks.peers import alstm, fcn
from painjax.data.problem import Problem
from painjax.methods.common.fusion_stages import FusionSettings
from painjax.methods.crossmod import METHOD
from painjax.methods.fat import SignalSettings
from painjax.models.fusion import sinusoids
from painjax.training.networks.network import Variables

BIOVID = Problem("biovid", 138 / 5.5, 138, ("eda", "ecg"), ("T0", "T4"))


class Attention(nn.Module):
    def __init__(self, params: Variables, heads: int) -> None:
        super().__init__()
        self.heads = heads
        self.query, self.key, self.value = (linear(params[name]) for name in ("query", "key", "value"))

    def project(self, asking: torch.Tensor, asked: torch.Tensor) -> list[torch.Tensor]:
        projected = (self.query(asking), self.key(asked), self.value(asked))
        return [x.unflatten(-1, (self.heads, -1)).transpose(1, 2) for x in projected]

    def shares(self, asking: torch.Tensor, asked: torch.Tensor) -> torch.Tensor:
        queries, keys, values = self.project(asking, asked)
        received = (queries * queries.shape[-1] ** -0.5 @ keys.mT).softmax(dim=-1).sum(dim=2)
        return (received[..., None] * values).transpose(1, 2).flatten(2)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return functional.scaled_dot_product_attention(*self.project(x, x)).transpose(1, 2).flatten(2)


class Encoder(nn.Module):
    def __init__(self, params: Variables, settings: FusionSettings) -> None:
        super().__init__()
        drop = nn.Dropout(settings.dropout)
        self.attend = nn.Sequential(Attention(params["attention"], settings.heads), linear(params["mix"]), drop)
        self.feed = nn.Sequential(linear(params["widen"]), nn.ReLU(), linear(params["narrow"]), drop)
        self.attention_norm, self.feed_norm = (
            load_norm(nn.LayerNorm(settings.width), params[name]) for name in ("attention_norm", "feed_norm")
        )
        self.register_buffer("positions", torch.from_numpy(sinusoids(BIOVID.length, settings.width)))

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        x = x + self.positions
        x = self.attention_norm(x + self.attend(x))
        return self.feed_norm(x + self.feed(x))


class Fusion(nn.Module):
    """Gives logits if it has a head, and otherwise each step's share of the embedding."""

    def __init__(self, params: Variables, settings: FusionSettings) -> None:
        super().__init__()
        self.encoders = nn.ModuleList(Encoder(params[f"encoder_{side}"], settings) for side in (0, 1))
        self.cross = nn.ModuleList(Attention(params[f"cross_{side}"], settings.heads) for side in (0, 1))
        self.dense = nn.ModuleList(linear(params["embedder"][f"dense_{n}"]) for n in range(len(settings.dense)))
        self.drop, self.head = nn.Dropout(settings.dropout), linear(params["head"]) if "head" in params else None

    def forward(self, first: torch.Tensor, second: torch.Tensor) -> torch.Tensor:
        first, second = self.encoders[0](first), self.encoders[1](second)
        shares = torch.cat([self.cross[0].shares(first, second), self.cross[1].shares(second, first)], dim=-1)
        pooled = shares.mean(dim=1)
        for layer in self.dense:
            pooled = layer(pooled)
            gate = self.drop((pooled > 0).float())
            pooled = pooled * gate
            if self.head is None:
                shares = layer(shares) * gate[:, None]
        return shares if self.head is None else self.head(pooled)


class FAT(nn.Module):
    def __init__(self, params: Variables, statistics: Variables, settings: SignalSettings) -> None:
        super().__init__()
        self.fcn = fcn.encoder(params["fcn"]["encoder"], statistics["fcn"]["encoder"], settings.fcn.dropout)
        self.alstm = alstm.Encoder(params["alstm"]["encoder"], settings.alstm.dropout)
        self.fusion = Fusion(params["fusion"], settings.fat)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        states, attention = self.alstm(x)
        recurrent = torch.cat([x.shape[1] * attention * states, states[:, -1:].expand_as(states)], dim=-1)
        return self.fusion(self.fcn(x.mT).mT, recurrent)


class CrossMod(Peer):
    def __init__(self, weights: Variables) -> None:
        super().__init__()
        config, params, statistics = METHOD.preset("paper", BIOVID), weights["params"], weights["batch_stats"]
        self.first = FAT(params["first"], statistics["first"], config.first)
        self.second = FAT(params["second"], statistics["second"], config.second)
        self.fusion = Fusion(params["fusion"], config.crossmod)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return self.fusion(self.first(x[..., :1]), self.second(x[..., 1:]))


def case() -> Case:
    (stage,) = METHOD.stages(replace(METHOD.preset("paper", BIOVID), end_to_end=True), BIOVID)
    return Case("CrossMod", stage.network, BIOVID.length, 2, 2, CrossMod)
