"""The fusion stages of `fat` and `crossmod`, which train one block on frozen features.

Both sides get a window whose channels are the two sequences of features, side by side.
"""

from dataclasses import replace

import torch

from experiments.benchmarks.case import Case, Peer
from experiments.benchmarks.peers.crossmod import BIOVID, Fusion
from painjax.methods.crossmod import METHOD
from painjax.training.networks.network import Variables

_CONFIG = METHOD.preset("paper", BIOVID)
_WIDTH = _CONFIG.crossmod.width


class FusionStage(Peer):
    def __init__(self, variables: Variables) -> None:
        super().__init__()
        self.fusion = Fusion(variables["params"], _CONFIG.crossmod)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return self.fusion(x[..., :_WIDTH], x[..., _WIDTH:])


def case() -> Case:
    networks = {stage.name: stage.network for stage in METHOD.stages(_CONFIG, BIOVID)}
    # One figure stands for all three stages only while they train the same block.
    assert networks["fat-eda"].model == networks["fat-ecg"].model == networks["crossmod"].model
    network = replace(networks["crossmod"], features=None, view=lambda x: (x[..., :_WIDTH], x[..., _WIDTH:]))
    return Case("Fusion stage", network, _CONFIG.steps, 2 * _WIDTH, 2, FusionStage)
