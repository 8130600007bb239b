"""EEGNet in PyTorch, in its usual layer order: the grid's largest cell on 2 s of 62 channels at 256 Hz."""

from dataclasses import replace

import torch
from torch import nn

from experiments.benchmarks.case import Case, Peer, linear, load, load_norm
from experiments.benchmarks.peers.kcs_fcnet import BRAIN_MEDIATORS, FILTERS, KERNEL, cap_norm
from painjax.methods.eegnet import EEGNET_PRESETS, eegnet_network
from painjax.training.networks.network import Variables

_SETTINGS = EEGNET_PRESETS["paper"][1]


class EEGNet(Peer):
    def __init__(self, variables: Variables) -> None:
        super().__init__()
        weights, statistics = variables["params"], variables["batch_stats"]
        (size, filters), (channels, maps) = weights["temporal"]["taps"].shape, weights["spatial"].shape

        def convolution(kernel: object, inputs: int, outputs: int, shape: tuple[int, int], groups: int) -> nn.Conv2d:
            layer = nn.Conv2d(inputs, outputs, shape, groups=groups, bias=False)
            load(layer.weight, kernel)
            return layer

        def norm(name: str) -> nn.BatchNorm2d:
            layer = nn.BatchNorm2d(len(weights[name]["scale"]), eps=1e-3, momentum=1 - _SETTINGS.momentum)
            return load_norm(layer, weights[name], statistics[name])

        self.spatial = convolution(weights["spatial"].T, filters, maps, (channels, 1), filters)
        self.head = linear(weights["head"])
        self.layers = nn.Sequential(
            nn.ZeroPad2d(((size - 1) // 2, size // 2, 0, 0)),
            convolution(weights["temporal"]["taps"].T, 1, filters, (1, size), 1),
            norm("temporal"),
            self.spatial,
            norm("spatial_norm"),
            nn.ELU(inplace=True),
            nn.AvgPool2d((1, 4)),
            nn.Dropout(_SETTINGS.dropout),
            nn.ZeroPad2d((7, 8, 0, 0)),
            convolution(weights["depthwise"].T, maps, maps, (1, 16), maps),
            convolution(weights["pointwise"].T, maps, weights["pointwise"].shape[1], (1, 1), 1),
            norm("separable_norm"),
            nn.ELU(inplace=True),
            nn.AvgPool2d((1, 8)),
            nn.Dropout(_SETTINGS.dropout),
            nn.Flatten(),
            self.head,
        )

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return self.layers(x.mT.contiguous()[:, None])

    def constrain(self) -> None:
        cap_norm(self.spatial.weight, 1.0)
        cap_norm(self.head.weight, 0.25)


def case() -> Case:
    # One subject's training set is 32 windows.
    settings = replace(_SETTINGS, train=replace(_SETTINGS.train, batch_size=32))
    network = eegnet_network(settings, BRAIN_MEDIATORS, FILTERS, KERNEL)
    return Case("EEGNet", network, BRAIN_MEDIATORS.length, len(BRAIN_MEDIATORS.channels), 2, EEGNet)
