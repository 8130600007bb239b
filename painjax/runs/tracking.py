"""Weights & Biases: one run an experiment, logged from the host, and only on request."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Literal

from painjax.errors import PainjaxError
from painjax.records.folder import Run
from painjax.settings import to_json

Mode = Literal["off", "offline", "online"]


class Tracker:
    """Does nothing without a client."""

    def __init__(self, client: Any = None) -> None:
        self._client = client

    def log_progress(self, stage: str, values: Mapping[str, float]) -> None:
        if self._client and values:
            self._client.log({f"live/{stage}/{name}": value for name, value in values.items()})

    def log_results(self, run: Run) -> None:
        if not self._client:
            return
        import wandb

        means = run.curves.drop(columns="fold").groupby(["stage", "epoch"], sort=False).mean()
        for stage in means.index.unique("stage"):
            self._client.define_metric(f"{stage}/*", step_metric=f"{stage}/epoch")
            for epoch, values in means.loc[stage].iterrows():
                curves = {f"{stage}/{name}": value for name, value in values.dropna().items()}
                self._client.log({f"{stage}/epoch": epoch, **curves})
        scores = {name: summary["mean"] for name, summary in run.metrics.items()}
        self._client.log({**scores, "subjects": wandb.Table(dataframe=run.subjects.reset_index())})
        self._client.summary.update(
            {
                "metrics": run.metrics,
                "parameters": run.results["parameters"],
                "diverged": len(run.results["diverged"]),
            }
        )


@contextmanager
def tracking(run: Run, mode: Mode, group: str | None = None, unless_sent: bool = False) -> Iterator[Tracker]:
    """With `unless_sent`, a run goes once to each mode and each sweep agent's trial, so a repeat adds nothing."""
    sent = run.path / "wandb" / f"sent-{mode}{os.environ.get('WANDB_RUN_ID', '')}"
    if mode == "off" or (unless_sent and sent.exists()):
        yield Tracker()
        return
    os.environ.setdefault("WANDB_ERROR_REPORTING", "false")
    import wandb

    try:
        client = wandb.init(
            project=os.environ.get("WANDB_PROJECT", "painjax"),
            name=run.path.resolve().name,
            group=group,
            dir=run.path,
            mode=mode,
            # A sweep agent owns the key "data".
            config=to_json(run.record.summary() | {"dataset": run.record.data}),
            reinit="create_new",
            # Its machine statistics and metadata probe cloud metadata addresses.
            settings=wandb.Settings(
                console="off",
                quiet=True,
                x_disable_stats=True,
                x_disable_meta=True,
                x_disable_machine_info=True,
            ),
        )
    except wandb.Error as error:
        raise PainjaxError(
            f"Weights & Biases did not start: {error} Run `wandb login`, or use --wandb offline."
        ) from None
    with client:
        yield Tracker(client)
    sent.touch()
