"""A stage that puts a ridge head on features, and shares the features and the Gram matrix between folds."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from painjax.data.splits import Fold
from painjax.data.targets import Target
from painjax.data.windows import Windows, rows_by_subject
from painjax.signal.scaling import Scaling, fit_scaling, no_scaling
from painjax.training.checkpoints import Arrays
from painjax.training.classical.links import Link, link_of
from painjax.training.classical.ridge import PENALTIES, Features, Rows, SharedRidge, Targets, held_out_outputs
from painjax.training.prediction import as_one_person
from painjax.training.stage import Job, Models, Output, Predictor, Signals, Stage, Trained

HELD_OUT = "held_out"  # In a model: outputs for training windows from heads that did not see them, and their targets.
# Folds share their work while they have so much of their training windows, and so many subjects, in common.
_COMMON_SHARE, _COMMON_SUBJECTS = 0.4, 5
_ROWS_TO_CHOOSE_ON, _INNER_FOLDS = 2048, 5
_CENTRINGS = (1.0, 0.5, 0.0)  # Shares of a person's mean features to take away.
ROWS_AT_ONCE = 256  # Of those that are only predicted, whose features need not be held.
_FLOPS_A_SECOND = 5e10


def sharing(folds: Sequence[Fold], subject: np.ndarray) -> list[tuple[list[Fold], Rows]]:
    """Groups of folds, each with the rows that all of them train on. LOSO gives two."""
    person = np.unique(subject, return_inverse=True)[1]
    groups: list[tuple[list[Fold], Rows]] = []
    for fold in folds:
        common = np.intersect1d(groups[-1][1], fold.train) if groups else fold.train[:0]
        people, all_people = (len(np.unique(person[rows])) for rows in (common, fold.train))
        if len(common) >= _COMMON_SHARE * len(fold.train) and people >= min(_COMMON_SUBJECTS, all_people):
            groups[-1] = ([*groups[-1][0], fold], common)
        else:
            groups.append(([fold], fold.train))
    return groups


@dataclass(frozen=True, eq=False, kw_only=True)
class RidgeStage(Stage):
    """All but the head is fitted on a group's common rows, so nothing is ever fitted on a fold's test windows."""

    name: str
    settings: Any
    # (windows, the rows that may be looked at, random numbers) to what `transform` needs.
    draw: Callable[[Signals, Rows, np.random.Generator], Arrays]
    # Each row of features comes from its own window alone.
    transform: Callable[[Arrays, Signals], Features]
    target: Target
    # Whether features may be measured from each person's mean, over their baseline or else all their windows.
    centre: bool
    reads: tuple[str, ...] = ()

    @property
    def _link(self) -> Link:
        return link_of(self.target)

    def fit(self, job: Job, folds: Sequence[Fold]) -> Iterator[tuple[Fold, Trained]]:
        wanted = {fold.index for fold in folds}
        # Grouped over all the job's folds, not the pending ones, so that a resumed run gives the same models.
        for group, common in sharing(job.folds, job.windows.subject):
            if wanted & {fold.index for fold in group}:
                yield from self._fit_group(job, group, common, wanted)

    def _fit_group(self, job: Job, group: list[Fold], common: Rows, wanted: set[int]) -> Iterator[tuple[Fold, Trained]]:
        subject, rng = job.windows.subject, np.random.default_rng([job.seed, group[0].index])
        trained_on = np.unique(np.concatenate([fold.train for fold in group]))
        involved = subject[np.concatenate([trained_on, *(fold.test for fold in group)])]
        rows = np.flatnonzero(np.isin(subject, involved)) if self.centre else trained_on
        windows = job.windows.take(rows)
        scaling = no_scaling(len(windows.channels))
        if job.statistic:
            scaling = fit_scaling(job.windows.X[common], job.statistic)
        # Drawn first, so that every member of an ensemble chooses on the same rows.
        few = np.sort(rng.permutation(common)[:_ROWS_TO_CHOOSE_ON])
        drawn = self.draw(scaling.apply(windows.X), rows.searchsorted(common), rng)
        features, means = self._features(drawn, scaling, windows)

        at, targets = rows.searchsorted(few), self._targets(job, replace(group[0], train=few))
        with threadpool_limits(1):  # Its many small solves leave further threads waiting on each other.
            centring, penalty, held_out = self._choose(
                features[at], means[at], self._link.regressed(targets), windows.take(at)
            )
        link = self._link.fit(held_out, targets)
        means.take_from(features, centring)
        middle, spread = _standard(features[rows.searchsorted(common)])
        features -= middle
        features /= spread
        shared = {"scaling": scaling._asdict(), "centring": np.float32(centring), "middle": middle, "spread": spread}
        shared |= {"penalty": np.float32(penalty), **link}
        shared |= {"drawn": drawn, HELD_OUT: {"outputs": self._link.output(link, held_out), "targets": targets}}

        ridge = SharedRidge(
            features if len(rows) == len(trained_on) else features[rows.searchsorted(trained_on)], penalty
        )
        for fold in group:
            if fold.index in wanted:
                targets = self._targets(job, fold)
                weights, offsets = ridge.fit(trained_on.searchsorted(fold.train), self._link.regressed(targets))
                model = shared | {"weights": weights, "offsets": offsets, "fold_scaling": job.scaling(fold)._asdict()}
                model |= self._link.without_unseen(model, targets)
                if np.isin(fold.test, rows).all():
                    output = self._apply(model, features[rows.searchsorted(fold.test)])
                else:  # Sliding windows are too many to hold the features of.
                    blocks = np.array_split(fold.test, -(-len(fold.test) // ROWS_AT_ONCE))
                    output = np.concatenate([self.predictor(job.windows.take(at))({self.name: model}) for at in blocks])
                job.advance(1, {})
                yield fold, Trained(model, output, weights.size + offsets.size)

    def _features(self, drawn: Arrays, scaling: Scaling, windows: Windows) -> tuple[Features, "_Means"]:
        features, people = self.transform(drawn, scaling.apply(windows.X)), rows_by_subject(windows)
        means, person = np.zeros((len(people), features.shape[1]), np.float32), np.empty(len(windows), int)
        source, source_rows = features, people
        if self.centre and (baseline := windows.baseline) is not None:
            baseline = baseline.take(np.isin(baseline.subject, list(people)))
            source, source_rows = self.transform(drawn, scaling.apply(baseline.X)), rows_by_subject(baseline)
        for number, (name, own) in enumerate(people.items()):
            person[own] = number
            if self.centre:
                means[number] = source[source_rows[name]].mean(axis=0)
        return features, _Means(means, person)

    def _targets(self, job: Job, fold: Fold) -> Targets:
        """A class's column holds its weight, so the largest output is the answer that the weights ask for."""
        y, weights = job.windows.y[fold.train], job.class_weights(fold)
        return self.target.encoded(y) * (1 if weights is None else weights)

    def _choose(
        self, features: Features, means: "_Means", targets: Targets, windows: Windows
    ) -> tuple[float, float, Targets]:
        """The centring and penalty that best predict subjects left out in turn, and the outputs for those."""
        if len(windows) == 1:
            return float(self.centre), PENALTIES[-1], targets
        groups = list(rows_by_subject(windows).values())
        if len(groups) == 1:
            groups = [groups[0][first::_INNER_FOLDS] for first in range(min(_INNER_FOLDS, len(windows)))]
        centrings, outputs = _CENTRINGS if self.centre and len(windows.subjects) > 1 else (float(self.centre),), []
        for centring in centrings:
            centred = means.take_from(features.copy(), centring)
            middle, spread = _standard(centred)
            outputs.append(held_out_outputs((centred - middle) / spread, targets, groups))
        errors = np.square(np.subtract(outputs, targets)).sum(axis=(2, 3))
        best, penalty = np.unravel_index(errors.argmin(), errors.shape)
        return centrings[best], float(PENALTIES[penalty]), outputs[best][penalty]

    def _apply(self, model: Arrays, standardised: Features) -> Output:
        return self._link.output(model, standardised.astype(float) @ model["weights"] + model["offsets"])

    def predictor(self, windows: Windows) -> Predictor:
        """It scales as its group of folds did, and not by the one fold's scaling."""
        return self.predictor_after(windows.baseline)(windows)

    def predictor_after(self, reference: Windows | None) -> Callable[[Windows], Predictor]:
        """For one lot of windows after another. A person's mean is taken once from `reference`, or else from each."""
        means: dict[bytes, dict[str, Features]] = {}

        def for_windows(windows: Windows) -> Predictor:
            kept: dict[bytes, Features] = {}

            def predict(models: Models) -> Output:
                model = models[self.name]
                # A group's folds come one after another, and have the same features.
                if (key := model["middle"].tobytes() + model["spread"].tobytes()) not in kept:
                    kept.clear()
                    features = self._transformed(model, windows.X)
                    if self.centre and reference and key not in means:
                        means[key] = self._means(model, reference)
                    for name, rows in rows_by_subject(windows).items() if self.centre else ():
                        mean = means[key][name] if reference else features[rows].mean(axis=0)
                        features[rows] -= np.float32(model["centring"]) * mean
                    kept[key] = (features - model["middle"]) / model["spread"]
                return self._apply(model, kept[key])

            return predict

        return for_windows

    def _transformed(self, model: Arrays, X: Signals) -> Features:
        return self.transform(model["drawn"], Scaling(**model["scaling"]).apply(X))

    def _means(self, model: Arrays, windows: Windows) -> dict[str, Features]:
        means = {}
        for name, rows in rows_by_subject(windows).items():
            blocks = np.split(rows, range(ROWS_AT_ONCE, len(rows), ROWS_AT_ONCE))
            total = sum(self._transformed(model, windows.X[at]).sum(axis=0, dtype=float) for at in blocks)
            means[name] = np.asarray(total / len(rows), np.float32)
        return means

    def predict(self, models: Models, X: Signals) -> Output:
        scaling = Scaling(**models[self.name]["fold_scaling"])
        return self.predictor(as_one_person(X * scaling.spread + scaling.centre))(models)

    def seconds(self, job: Job, sizes: Sequence[int], few: Signals | None = None) -> float:
        """From the features of a few windows, and the size of the Gram matrices."""
        few = job.windows.X[:32] if few is None else few
        drawn = self.draw(few, np.arange(len(few)), np.random.default_rng(0))
        width = self.transform(drawn, few[:1]).shape[1]
        began = perf_counter()
        self.transform(drawn, few)
        rows, side = max(sizes), min(max(sizes), width)
        flops = (rows * width + 2 * side**2) * side + 30 * min(rows, _ROWS_TO_CHOOSE_ON) ** 3
        a_group = (perf_counter() - began) / len(few) * rows + flops / _FLOPS_A_SECOND
        a_fold = len(sharing(job.folds, job.windows.subject)) * a_group / len(job.folds)
        return len(sizes) * (a_fold + (rows > width) * side**3 / _FLOPS_A_SECOND)


@dataclass(frozen=True)
class _Means:
    """Each window's person's mean features, without a copy a window."""

    of_person: Features
    person: Rows

    def __getitem__(self, rows: Rows) -> "_Means":
        return _Means(self.of_person, self.person[rows])

    def take_from(self, features: Features, share: float) -> Features:
        """In place."""
        for number in np.unique(self.person):
            features[self.person == number] -= np.float32(share) * self.of_person[number]
        return features


def _standard(features: Features) -> tuple[np.ndarray, np.ndarray]:
    spread = features.std(axis=0)
    # A feature that hardly moves in these rows may move in others, and must not be magnified without bound.
    return features.mean(axis=0), np.maximum(spread, max(0.1 * spread.mean(), 1e-4)).astype(np.float32)
