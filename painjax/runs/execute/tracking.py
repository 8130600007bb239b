"""Weights & Biases: one run an experiment, logged from the host, only on request, and never at training's cost."""

import os
import secrets
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

from painjax.console import warn
from painjax.files import write_text
from painjax.records.folder import Run
from painjax.settings import to_json

Mode = Literal["off", "offline", "online"]

# How long a call may take before W&B counts as lost: while training, and otherwise.
_PATIENCE_SECONDS = 20, 120


class Tracker:
    """Does nothing without a client. If a call fails or hangs, it warns once and drops the client."""

    def __init__(self) -> None:
        self._client: Any = None
        self._series: set[str] = set()
        self.failed = False

    def start(self, run: Run, mode: Mode, group: str | None) -> None:
        self._attempt(lambda: setattr(self, "_client", _connect(run, mode, group)), _PATIENCE_SECONDS[1])

    def log_progress(self, stage: str, values: Mapping[str, float]) -> None:
        """`values` are one fold's after one epoch, with its `fold` and `epoch`."""
        if self._client and "fold" in values:
            self._attempt(lambda: self._log_epoch(stage, dict(values)), _PATIENCE_SECONDS[0])

    def log_results(self, run: Run) -> None:
        if self._client:
            self._attempt(lambda: self._log_results(run), _PATIENCE_SECONDS[1])

    def finish(self, done: bool) -> None:
        def close() -> None:
            if not done:
                self._client.mark_preempting()  # Not failed: the same command goes on with it.
            self._client.finish(exit_code=int(not done))

        if self._client:
            self._attempt(close, _PATIENCE_SECONDS[1])

    def _attempt(self, call: Callable[[], None], seconds: float) -> None:
        outcome: list[BaseException | None] = []

        def guarded() -> None:
            try:
                call()
                outcome.append(None)
            except Exception as error:
                outcome.append(error)

        thread = threading.Thread(target=guarded, daemon=True)
        thread.start()
        thread.join(seconds)
        if outcome != [None]:
            self._client, self.failed = None, True
            cause = " ".join(str(outcome[0]).split())[:200] or type(outcome[0]).__name__ if outcome else "no answer"
            warn(
                f"Weights & Biases failed ({cause}), so the run goes on without it. Check `wandb login`, or use "
                "--wandb offline. The same command sends the results once the run has finished."
            )

    def _log_epoch(self, stage: str, values: dict[str, float]) -> None:
        series = f"live/{stage}/fold-{int(values.pop('fold')):03d}"
        if series not in self._series:
            self._series.add(series)
            self._client.define_metric(f"{series}/*", step_metric=f"{series}/epoch")
        self._client.log({f"{series}/{name}": value for name, value in values.items()})

    def _log_results(self, run: Run) -> None:
        import wandb

        from painjax.analysis.report.wording import caveats
        from painjax.analysis.scores.verdict import results_of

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
                "note": caveats(run.record, results_of(run)),
            }
        )


def _without_folders(value: Any) -> Any:
    """The folders above a file may name a person or a ward."""
    if isinstance(value, dict):
        return {key: _without_folders(own) for key, own in value.items()}
    if isinstance(value, list):
        return list(map(_without_folders, value))
    is_path = isinstance(value, str) and (Path(value).is_absolute() or ".py:" in value)
    return Path(value).name if is_path else value


def _connect(run: Run, mode: Mode, group: str | None) -> Any:
    import wandb

    kept = run.path / "wandb" / "run-id"
    if mode == "online" and not kept.is_file():
        write_text(kept, secrets.token_hex(6))
    kept.parent.mkdir(exist_ok=True)
    return wandb.init(
        # Online, one W&B run spans all attempts; offline ones with one id would erase each other on `wandb sync`.
        id=os.environ.get("WANDB_RUN_ID") or (kept.read_text() if mode == "online" else secrets.token_hex(6)),
        resume="allow" if mode == "online" else None,
        project=os.environ.get("WANDB_PROJECT", "painjax"),
        name=run.path.resolve().name,
        group=group,
        dir=run.path,
        mode=mode,  # type: ignore[arg-type]
        # A sweep agent owns the key "data".
        config=_without_folders(to_json(run.record.summary() | {"dataset": run.record.data}))
        | {"units": run.record.recorded.units},
        reinit="create_new",
        # Its machine statistics and metadata probe cloud metadata addresses.
        settings=wandb.Settings(
            host="painjax",
            disable_git=True,
            console="off",
            quiet=True,
            x_disable_stats=True,
            x_disable_meta=True,
            x_disable_machine_info=True,
        ),
    )


@contextmanager
def tracking(run: Run, mode: Mode, group: str | None = None, unless_sent: bool = False) -> Iterator[Tracker]:
    """With `unless_sent`, a run goes once to each mode and each sweep agent's trial, so a repeat adds nothing."""
    sent, tracker = run.path / "wandb" / f"sent-{mode}{os.environ.get('WANDB_RUN_ID', '')}", Tracker()
    if mode == "off" or (unless_sent and sent.exists()):
        yield tracker
        return
    unset = "WANDB_ERROR_REPORTING" not in os.environ
    os.environ.setdefault("WANDB_ERROR_REPORTING", "false")
    try:
        tracker.start(run, mode, group)
        yield tracker
    finally:
        tracker.finish(run.finished)
        if unset:
            del os.environ["WANDB_ERROR_REPORTING"]
    if not tracker.failed:
        sent.touch()
