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
from experiments.benchmarks.sides import BATCH, LEARNING_RATE, Lap, noise, random_weights

_STREAMS, _MOST_BYTES = 8, 12 << 30
Step = Callable[[], None]


@dataclass(frozen=True, kw_only=True)
class Folds:
    count: int
    precision: str  # "float32", "tf32" or "bfloat16".
    ensemble: bool = False  # One vmap over stacked weights, in place of a model a fold.
    compiled: bool = False
    graphs: bool = False

    def __call__(self, case: Case, steps: int, lap: Lap) -> None:
        device = "cuda" if (on_card := torch.cuda.is_available()) else "cpu"
        torch.backends.cuda.matmul.allow_tf32 = torch.backends.cudnn.allow_tf32 = self.precision != "float32"
        torch.backends.cudnn.benchmark = True
        torch.set_num_threads(1)
        windows, first = noise(case, 10 * BATCH), _Calls(case.peer(random_weights(case))).train()
        X, y = torch.tensor(windows.X, device=device), torch.tensor(windows.y, device=device).long()
        room = _room_for(first.to(device), X[:BATCH], y[:BATCH]) if on_card else self.count
        models = [copy.deepcopy(first).to(device) for _ in range(self.count)]
        if self.ensemble:
            size = max(size for size in range(1, room + 1) if self.count % size == 0)
            work = [self._of_all(models[at : at + size], first, X, y) for at in range(0, self.count, size)]
        else:
            work = [self._of_one(model, X, y) for model in models]
        if self.graphs and on_card:
            work = _in_graphs(work, 1 if self.ensemble else min(room, _STREAMS))
        while True:
            for _ in range(steps):
                for step in work:
                    step()
            if on_card:
                torch.cuda.synchronize()
            lap(steps * self.count)

    def _of_one(self, model: "_Calls", X: torch.Tensor, y: torch.Tensor) -> Step:
        return self._step(model, list(model.parameters()), model.peer.constrain, X, y, (BATCH,))

    def _of_all(self, models: list["_Calls"], skeleton: "_Calls", X: torch.Tensor, y: torch.Tensor) -> Step:
        state = stack_module_state(models)
        mapped = vmap(lambda own, *batch: functional_call(skeleton, own, batch), randomness="different", out_dims=0)
        call = partial(mapped, state)
        constrain = call if type(skeleton.peer).constrain is not Peer.constrain else skeleton
        return self._step(lambda x, y: call(x, y).sum(), list(state[0].values()), constrain, X, y, (len(models), BATCH))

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
        loss = torch.compile(loss, options={"compile_threads": 1}) if self.compiled else loss

        def step() -> None:
            rows = torch.randint(
                len(X), batch, device=X.device
            )  # On the card, so that a graph draws a new batch each time.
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


def _room_for(model: _Calls, x: torch.Tensor, y: torch.Tensor) -> int:
    """How many folds' steps may hold their memory at once. That many fill the card's cores."""
    torch.backends.cudnn.benchmark = False  # Its trials take all the memory there is.
    model(x, y).backward()
    model.zero_grad()
    torch.backends.cudnn.benchmark = True
    torch.cuda.empty_cache()
    return max(1, _MOST_BYTES // torch.cuda.max_memory_allocated())


def _in_graphs(work: Sequence[Step], stream_count: int) -> list[Step]:
    """Each step as a CUDA graph. Those of one stream run in the order of their capture, and so share their memory."""
    streams = [(torch.cuda.Stream(), torch.cuda.graph_pool_handle()) for _ in range(stream_count)]

    def replay(graph: torch.cuda.CUDAGraph, stream: torch.cuda.Stream, owner: Step) -> None:
        """`owner` keeps alive the tensors that the graph reads."""
        with torch.cuda.stream(stream):
            graph.replay()

    replays: list[Step] = []
    torch.cuda.synchronize()
    for number, step in enumerate(work):
        (stream, pool), graph = streams[number % stream_count], torch.cuda.CUDAGraph()
        with torch.cuda.stream(stream):
            for _ in range(3 if number < stream_count else 1):
                step()
            torch.cuda.synchronize()
            if number < stream_count:
                torch.cuda.empty_cache()
            graph.capture_begin(pool)
            step()
            graph.capture_end()
        replays.append(partial(replay, graph, stream, step))
    return replays
