"""KCS-FCNet in PyTorch: the grid's largest cell on 2 s of 62 channels at 256 Hz."""

from dataclasses import replace

import torch
from torch.nn import functional

from experiments.benchmarks.case import Case, Peer, linear, load, load_norm
from painjax.data.problem import Problem
from painjax.data.sensors import SCALP_CHANNELS
from painjax.methods.kcs_fcnet import KCS_PRESETS, kcs_network
from painjax.training.networks.network import Variables

BRAIN_MEDIATORS = Problem("brain-mediators", 256.0, 512, SCALP_CHANNELS, ("rest", "pain"))
FILTERS, KERNEL = 8, 128
_SETTINGS = KCS_PRESETS["paper"][1]


def cap_norm(weight: torch.Tensor, most: float) -> None:
    with torch.no_grad():  # vmap has no rule for renorm_.
        lengths = torch.linalg.vector_norm(weight, dim=tuple(range(1, weight.ndim)), keepdim=True)
        weight.mul_((most / lengths).clamp(max=1))


class KCSFCNet(Peer):
    def __init__(self, variables: Variables) -> None:
        super().__init__()
        weights, statistics = variables["params"], variables["batch_stats"]
        size, filters = weights["temporal"]["taps"].shape
        self.temporal = torch.nn.Conv2d(1, filters, (1, size), bias=False)
        load(self.temporal.weight, weights["temporal"]["taps"].T)
        self.temporal_norm = load_norm(
            torch.nn.BatchNorm2d(filters, momentum=0.9), weights["temporal"], statistics["temporal"]
        )
        self.log_width = torch.nn.Parameter(torch.tensor(float(weights["log_width"])))
        self.norm = load_norm(torch.nn.BatchNorm1d(1, momentum=0.9), weights["norm"], statistics["norm"])
        self.head = linear(weights["head"])

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        active = functional.elu(self.temporal_norm(self.temporal(x.mT.contiguous()[:, None])), inplace=True)
        products = active @ active.mT
        energy = products.diagonal(dim1=2, dim2=3)
        first, second = torch.triu_indices(x.shape[2], x.shape[2], 1, device=x.device)
        squared = (energy[..., None] + energy[..., None, :] - 2 * products).flatten(2)
        squared = squared.index_select(2, first * x.shape[2] + second).clamp(min=0)
        # 62 channels make an odd number of pairs, so the median is one of them.
        median = squared.median(dim=2, keepdim=True).values.clamp(min=1e-12)
        similarity = torch.exp(squared * (-0.5 / (10**self.log_width * median))).mean(dim=1, keepdim=True)
        features = functional.elu(self.norm(similarity))[:, 0]
        return self.head(functional.dropout(features, _SETTINGS.dropout, self.training))

    def loss(self, x: torch.Tensor, y: torch.Tensor) -> torch.Tensor:
        return super().loss(x, y) + _SETTINGS.penalty * (self.head.weight.abs() + self.head.weight**2).sum()

    def constrain(self) -> None:
        cap_norm(self.temporal.weight, 2.0)
        cap_norm(self.head.weight, 0.5)


def case() -> Case:
    # One subject's training set is 32 windows.
    settings = replace(_SETTINGS, train=replace(_SETTINGS.train, batch_size=32))
    network = kcs_network(settings, BRAIN_MEDIATORS, FILTERS, KERNEL)
    return Case("KCS-FCNet", network, BRAIN_MEDIATORS.length, len(SCALP_CHANNELS), 2, KCSFCNet)
