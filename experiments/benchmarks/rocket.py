"""`rocket` beside aeon's MiniRocket with scikit-learn's ridge: the same input, over all LOSO folds.

aeon pins other versions than painjax, so it gets an environment of its own:

python -m venv aeon-env && aeon-env/bin/pip install aeon
python -m experiments.benchmarks.rocket data/beam.npz --aeon-python aeon-env/bin/python
"""

import argparse
import json
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

_PEER = "--peer"


def _timed(accuracy: Callable[[], float]) -> dict[str, float]:
    wall, cpu = time.perf_counter(), time.process_time()
    return {"accuracy": accuracy(), "seconds": time.perf_counter() - wall, "CPU seconds": time.process_time() - cpu}


def peer(path: str, features: int, penalty: float = 0) -> dict[str, float]:
    """Runs in aeon's environment. Its compilation is not timed. With no `penalty`, aeon chooses its own."""
    from aeon.classification.convolution_based import MiniRocketClassifier
    from joblib import cpu_count
    from sklearn.linear_model import RidgeClassifier

    with np.load(path) as arrays:
        X, y, subject = np.ascontiguousarray(arrays["X"].swapaxes(1, 2)), arrays["y"], arrays["subject"]

    def right(train: np.ndarray, test: np.ndarray) -> float:
        head = RidgeClassifier(penalty) if penalty else None
        model = MiniRocketClassifier(n_kernels=features, estimator=head, n_jobs=cpu_count(), random_state=0)
        model.fit(X[train], y[train])
        return float(np.mean(model.predict(X[test]) == y[test]))

    few = subject == subject[0]
    right(few, few)
    return _timed(lambda: float(np.mean([right(subject != name, subject == name) for name in np.unique(subject)])))


def _chosen_penalty(run: Path) -> float:
    """The median over folds, for one feature."""
    import painjax
    from painjax.training.checkpoints import Checkpoints

    checkpoints, folds = Checkpoints(run / "checkpoints"), range(len(painjax.Run(run).config["folds"]))
    return float(np.median([checkpoints.read("rocket", fold)["model"]["penalty"] for fold in folds]))


def main() -> None:
    import pandas as pd

    import painjax
    from painjax.analysis.tables import markdown
    from painjax.runs.arguments import Arguments
    from painjax.runs.decide import decide
    from painjax.signal.steps import preprocess

    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data")
    parser.add_argument("--aeon-python", required=True, help="an interpreter that has aeon")
    parser.add_argument("--features", type=int, default=10080, help="a multiple of 336")
    parser.add_argument(
        "--same-penalty", action="store_true", help="also run aeon with the ridge penalty that we chose"
    )
    options = parser.parse_args()
    settings = {"features": options.features}
    plan = decide(Arguments(method="rocket", data=options.data, settings=settings))
    ready = preprocess(plan.recorded, plan.config.preprocess)
    with TemporaryDirectory() as folder:

        def ours() -> float:
            """The whole run: preprocessing, compilation, checkpoints and the report too."""
            run = painjax.run(
                "rocket", options.data, settings=settings, calibration="all", out=Path(folder, "run"), progress=False
            )
            return run.metrics["accuracy"]["mean"]

        sides = {"painjax": _timed(ours)}
        np.savez(path := Path(folder, "input.npz"), X=ready.X, y=ready.y, subject=ready.subject)
        command = [options.aeon_python, __file__, _PEER, str(path), str(options.features)]
        commands = {"aeon": command}
        if options.same_penalty:
            penalty = options.features * _chosen_penalty(Path(folder, "run"))
            commands[f"aeon, penalty {penalty:.0f}"] = [*command, str(penalty)]
        for side, own in commands.items():
            sides[side] = json.loads(subprocess.run(own, check=True, stdout=subprocess.PIPE).stdout)
    print(markdown(pd.DataFrame(sides).T.reset_index(names="side")))


if __name__ == "__main__":
    if sys.argv[1:2] == [_PEER]:
        print(json.dumps(peer(sys.argv[2], int(sys.argv[3]), *map(float, sys.argv[4:]))))
    else:
        main()
