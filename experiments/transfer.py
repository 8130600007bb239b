"""Transfer learning against training from scratch, on the open recordings: the table in docs/results.md.

python -m experiments.transfer --heat data/heat.npz --beam data/beam.npz
"""

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import painjax
from painjax.analysis.scores.scoring import summarise
from painjax.analysis.tables import markdown, write_tables
from painjax.data.windows import Windows, rows_by_subject

_SOURCE_SUBJECTS, _FEW_WINDOWS = 20, 40


def studies(heat: Windows, beam: Windows) -> dict[str, tuple[Windows, Windows]]:
    """Each small study, after the large one that it learns from."""
    large = np.isin(heat.subject, heat.subjects[:_SOURCE_SUBJECTS])
    source, small = heat.take(large), heat.take(~large)
    short = small.take(np.concatenate([rows[:_FEW_WINDOWS] for rows in rows_by_subject(small).values()]))
    return {"heat": (source, small), "heat-short": (source, short), "beam": (heat.pick(["eda"]), beam.pick(["eda"]))}


def runs_of(name: str, source: Windows, study: Windows, seed: int, out: Path) -> Iterator[tuple[str, str, pd.Series]]:
    def run(folder: str, method: str, data: Windows = study, **options: Any) -> painjax.Run:
        preset = "quick" if method == "fcn" else "paper"
        return painjax.run(
            method, data, preset=preset, seed=seed, calibration="all", out=out / f"{folder}-{seed}", **options
        )

    start = run(f"source-{'-'.join(source.channels)}", "fcn", source, split="kfold:2", fit_all=True).path
    ways: dict[str, dict[str, Any]] = {
        "from scratch": {},
        "fine-tuned": {"start_from": start},
        "frozen": {"start_from": start, "freeze": True},
        "trained on both": {"train_also": source},
    }
    for method in ("fcn", "auto"):
        for way, options in ways.items():
            if method == "fcn" or "start_from" not in options:
                yield (
                    method,
                    way,
                    run(f"{name}-{method}-{way.replace(' ', '-')}", method, **options).subjects["accuracy"],
                )


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--heat", required=True)
    parser.add_argument("--beam", required=True)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--out", type=Path, default=Path("results/transfer"))
    options, rows = parser.parse_args(arguments), []
    for name, (source, study) in studies(*map(painjax.load_windows, (options.heat, options.beam))).items():
        by_seed: dict[tuple[str, str], list[pd.Series]] = {}
        for seed in range(options.seeds):
            for method, way, scores in runs_of(name, source, study, seed, options.out):
                by_seed.setdefault((method, way), []).append(scores)
        means = {key: sum(scores) / len(scores) for key, scores in by_seed.items()}
        for (method, way), scores in means.items():
            gain = summarise(scores - means[method, "from scratch"])
            rows.append([name, method, way, scores.mean(), gain["mean"], *gain["ci95"]])
    table = pd.DataFrame(rows, columns=["study", "method", "training", "accuracy", "gain", "95% from", "to"])
    write_tables(options.out / "transfer", table)
    print(markdown(table))


if __name__ == "__main__":
    main()
