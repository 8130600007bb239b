"""The ways in which PyTorch can train many folds on one card. Each is a side of a race.

Without a card they run on the CPU, as a rehearsal, and nothing is captured in a CUDA graph.
"""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import torch
from torch.func import functional_call, stack_module_state, vmap

from experiments.benchmarks.case import Case, Peer
from experiments.benchmarks.sides import BATCH, LEARNING_RATE, Lap, noise
from painjax.training.networks.network import Variables

_STREAMS = 8
Step = Callable[[], None]


@dataclass(frozen=True, kw_only=True)
class Folds:
    variables: Variables
    count: int
    precision: str  # "float32", "tf32" or "bfloat16".
    ensemble: bool = False  # One vmap over stacked weights, in place of a model a fold.
    compiled: bool = False
    graphs: bool = False

    def __call__(self, case: Case, steps: int, lap: Lap) -> None:
        on_card = torch.cuda.is_available()
        torch.set_default_device(device := "cuda" if on_card else "cpu")
        torch.backends.cuda.matmul.allow_tf32 = torch.backends.cudnn.allow_tf32 = self.precision != "float32"
        torch.backends.cudnn.benchmark = True
        windows, variables = noise(case, steps * BATCH), self.variables
        X, y = torch.tensor(windows.X), torch.tensor(windows.y).long()
        models = [_Calls(case.peer(variables)).to(device).train() for _ in range(self.count)]
        work = [self._of_all(models, X, y)] if self.ensemble else [self._of_one(model, X, y) for model in models]
        work = _in_graphs(work) if self.graphs and on_card else work
        while True:
            for _ in range(steps):
                for step in work:
                    step()
            if on_card:
                torch.cuda.synchronize()
            lap(steps * self.count)

    def _of_one(self, model: "_Calls", X: torch.Tensor, y: torch.Tensor) -> Step:
        return self._step(model, list(model.parameters()), model.peer.constrain, X, y, (BATCH,))

    def _of_all(self, models: list["_Calls"], X: torch.Tensor, y: torch.Tensor) -> Step:
        state, skeleton = stack_module_state(models), copy.deepcopy(models[0])
        mapped = vmap(lambda own, *batch: functional_call(skeleton, own, batch), randomness="different", out_dims=0)
        call = partial(mapped, state)
        return self._step(lambda x, y: call(x, y).sum(), list(state[0].values()), call, X, y, (len(models), BATCH))

    def _step(
        self,
        loss: Callable[..., torch.Tensor],
        parameters: list[torch.Tensor],
        constrain: Callable[[], object],
        X: torch.Tensor,
        y: torch.Tensor,
        batch: tuple[int, ...],
    ) -> Step:
        optimiser = torch.optim.Adam(parameters, LEARNING_RATE, fused=True, capturable=self.graphs and X.is_cuda)
        loss = torch.compile(loss) if self.compiled else loss

        def step() -> None:
            rows = torch.randint(len(X), batch)  # On the card, so that a graph draws a new batch each time.
            optimiser.zero_grad()
            with torch.autocast(X.device.type, torch.bfloat16, self.precision == "bfloat16", cache_enabled=False):
                value = loss(X[rows], y[rows])
            value.backward()
            optimiser.step()
            with torch.no_grad():
                constrain()

        return step


class _Calls(torch.nn.Module):
    """`functional_call` reaches only `forward`. With a batch that is the loss, and without one the constraint."""

    def __init__(self, peer: Peer) -> None:
        super().__init__()
        self.peer = peer

    def forward(self, *batch: torch.Tensor) -> torch.Tensor:
        if batch:
            return self.peer.loss(*batch)
        self.peer.constrain()
        return torch.zeros(())


def _in_graphs(work: Sequence[Step]) -> list[Step]:
    """Each step as a CUDA graph. Those of one stream run in the order of their capture, and so share their memory."""
    streams = [(torch.cuda.Stream(), torch.cuda.graph_pool_handle()) for _ in range(_STREAMS)]

    def replay(graph: torch.cuda.CUDAGraph, stream: torch.cuda.Stream, owner: Step) -> None:
        """`owner` keeps alive the tensors that the graph reads."""
        with torch.cuda.stream(stream):
            graph.replay()

    replays: list[Step] = []
    for number, step in enumerate(work):
        (stream, pool), graph = streams[number % _STREAMS], torch.cuda.CUDAGraph()
        torch.cuda.synchronize()
        with torch.cuda.stream(stream):
            for _ in range(3):
                step()
        with torch.cuda.graph(graph, pool=pool, stream=stream):
            step()
        replays.append(partial(replay, graph, stream, step))
    return replays
