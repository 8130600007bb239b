"""Writing a plan down as a record."""

import platform
import zlib
from collections.abc import Sequence
from functools import cache
from importlib.metadata import version
from pathlib import Path

from painjax import __version__
from painjax.data.checks.familiarity import ranges_of
from painjax.data.problem import Problem
from painjax.data.windows import fingerprint
from painjax.files import source_digest
from painjax.records.record import DataRecord, Identity, Record, Resolved, StageRecord
from painjax.runs.findings import check_plan
from painjax.runs.plan import Plan
from painjax.settings import to_json
from painjax.training.stage import Job, Stage

_PACKAGES = ("jax", "jaxlib", "flax", "optax", "orbax-checkpoint", "numpy", "scipy", "scikit-learn")


def resolved(plan: Plan) -> Resolved:
    settings = to_json(plan.config)
    return Resolved(experiment=plan.experiment, settings=settings, asked=plan.asked, model=plan.choice.digest)


def data_fingerprint(plan: Plan) -> str:
    return fingerprint(plan.recorded, with_holdout=plan.experiment.split == "holdout")


def identify(plan: Plan, source: str | None = None, test_source: str | None = None) -> Identity:
    recorded, baseline = plan.recorded, plan.recorded.baseline

    def checksum(column: int) -> int:
        own = zlib.crc32(recorded.X[:, :, column].tobytes())
        return zlib.crc32(baseline.X[:, :, column].tobytes(), own) if baseline else own

    data = DataRecord(
        name=recorded.name,
        source=source,
        test_source=test_source,
        fingerprint=data_fingerprint(plan),
        channel_fingerprints={name: f"{checksum(column):08x}" for column, name in enumerate(recorded.channels)},
        simulated=bool(recorded.simulated),
        windows=len(recorded),
        subjects=len(recorded.subjects),
    )
    return Identity(**vars(resolved(plan)), data=data, recorded=Problem.of(recorded))


def describe(identity: Identity, plan: Plan, job: Job, stages: Sequence[Stage]) -> Record:
    method, problem = plan.choice.method, Problem.of(job.windows)
    return Record(
        **vars(identity),
        preprocessed=problem,
        folds=tuple(fold.name for fold in job.folds),
        stages=stage_records(stages),
        leaks=tuple(method.leaks(plan.config)),
        notes=tuple(method.notes(plan.config, problem)),
        findings=check_plan(plan, job.folds),
        levels=dict(plan.recorded._levels),
        ranges=ranges_of(job.windows),
        versions=versions(),
        code=own_code(),
    )


def versions() -> dict[str, str]:
    return {"painjax": __version__, "python": platform.python_version()} | {name: version(name) for name in _PACKAGES}


@cache
def own_code() -> str:
    return source_digest(sorted(Path(__file__).parents[1].rglob("*.py")), __version__)[:16]


def stage_records(stages: Sequence[Stage]) -> dict[str, StageRecord]:
    return {stage.name: StageRecord(reads=tuple(stage.reads), settings=to_json(stage.settings)) for stage in stages}
