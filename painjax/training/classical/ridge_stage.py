"""A stage that puts a ridge head on features, and shares the features and the Gram matrix between folds."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from itertools import groupby
from typing import Any

import numpy as np
from scipy.optimize import minimize, minimize_scalar
from scipy.special import log_softmax, softmax

from painjax.data.splits import Fold, with_same_mix
from painjax.data.targets import Classes, Ordinal, Target, Values
from painjax.data.windows import Windows, rows_by_subject
from painjax.errors import PainjaxError
from painjax.memory import host_bytes
from painjax.models.fast.dilated import on_devices
from painjax.signal.scaling import Scaling, fit_scaling, no_scaling
from painjax.signal.steps import Fitted
from painjax.training.checkpoints import Arrays
from painjax.training.classical.ridge import PENALTIES, Features, Head, HeldOut, Rows, SharedRidge, Targets
from painjax.training.machine.devices import claim_devices, release_freed_memory
from painjax.training.stage import Job, Members, Output, Outputs, Signals, Stage, Trained

_SHARPNESS = (0.5, 30.0)
_NEVER = -1e3  # The score of a class that training did not see.

HELD_OUT = "held_out"  # In a model: outputs for training windows from heads that did not see them, and their targets.
# Folds share their work while they have so much of their training windows, and so many subjects, in common.
_COMMON_SHARE, _COMMON_SUBJECTS, _COMMON_OF_A_CLASS = 0.4, 5, 0.8
_ROWS_TO_CHOOSE_ON, _INNER_FOLDS = 2048, 5
_CENTRINGS = (1.0, 0.5, 0.0)  # Shares of a person's mean features to take away.
ROWS_AT_ONCE = 256  # Of those that are only predicted, whose features need not be held.
_FOLDS_AT_ONCE = 32


class Link:
    """For a number, which the head gives as it is. `targets` have a column a value or class."""

    def regressed(self, targets: Targets) -> Targets:
        return targets

    def fit(self, held_out: Targets, targets: Targets) -> Arrays:
        """Its parameters, from the head's scores for windows that it did not see."""
        return {}

    def without_unseen(self, model: Arrays, targets: Targets) -> Arrays:
        """The changes that keep a model from answering a class that these targets lack."""
        return {}

    def output(self, model: Arrays, scores: Targets) -> Output:
        return scores.astype(np.float32)


class _Softmax(Link):
    def fit(self, held_out: Targets, targets: Targets) -> Arrays:
        best = minimize_scalar(lambda factor: _loss(factor * held_out, targets), bounds=_SHARPNESS, method="bounded")
        return {"sharpness": np.float32(best.x)}

    def without_unseen(self, model: Arrays, targets: Targets) -> Arrays:
        return {"offsets": np.where(targets.any(axis=0), model["offsets"], _NEVER)}

    def output(self, model: Arrays, scores: Targets) -> Output:
        return softmax(model["sharpness"] * scores, axis=1).astype(np.float32)


class _AdjacentLevels(Link):
    """One score for all levels. The log-odds of each level against the one below rise with it, with one slope."""

    def regressed(self, targets: Targets) -> Targets:
        return targets @ _levels(targets.shape[1])[:, None]

    def fit(self, held_out: Targets, targets: Targets) -> Arrays:
        count = targets.shape[1]
        slopes = held_out * _levels(count)
        bounds = [_SHARPNESS, *[(None, None)] * count]
        best = minimize(lambda x: _loss(x[0] * slopes + x[1:], targets), np.ones(count + 1), bounds=bounds).x
        return {"sharpness": np.float32(best[0]), "intercepts": best[1:].astype(np.float32)}

    def without_unseen(self, model: Arrays, targets: Targets) -> Arrays:
        return {"intercepts": np.where(targets.any(axis=0), model["intercepts"], _NEVER)}

    def output(self, model: Arrays, scores: Targets) -> Output:
        logits = model["sharpness"] * scores * _levels(len(model["intercepts"])) + model["intercepts"]
        return softmax(logits, axis=1).astype(np.float32)


def link_of(target: Target) -> Link:
    return {Values: Link, Classes: _Softmax, Ordinal: _AdjacentLevels}[type(target)]()


def _levels(count: int) -> np.ndarray:
    return np.linspace(-1, 1, count)


def _loss(logits: Targets, targets: Targets) -> float:
    """The smoothing keeps the best fit short of certainty."""
    return -float(((targets + 1 / len(targets)) * log_softmax(logits, axis=1)).sum())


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


def _sharing_one_mix(job: Job) -> list[tuple[list[Fold], Rows]]:
    """As `sharing`, where subjects have one label each. What a group shares must not tell whom it tests."""
    y = job.windows.y if job.windows.classes else np.zeros(len(job.windows), int)
    groups: list[tuple[list[Fold], Rows]] = []
    for fold in job.folds:
        common, wanted = (
            np.intersect1d(groups[-1][1], fold.train) if groups else fold.train[:0],
            np.bincount(y[fold.train]),
        )
        if (np.bincount(y[common], minlength=len(wanted)) >= _COMMON_OF_A_CLASS * wanted).all():
            groups[-1] = ([*groups[-1][0], fold], common)
        else:
            groups.append(([fold], fold.train))
    commons = with_same_mix(job.windows, [common for _, common in groups], job.seed)
    return [(group, common) for (group, _), common in zip(groups, commons, strict=True)]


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
        shared = _sharing_one_mix(job) if job.same_mix else sharing(job.folds, job.windows.subject)
        for group, common in shared:
            if wanted & {fold.index for fold in group}:
                yield from self._fit_group(job, group, common, wanted)

    def _fit_group(self, job: Job, group: list[Fold], common: Rows, wanted: set[int]) -> Iterator[tuple[Fold, Trained]]:
        rng, (rows, trained) = np.random.default_rng([job.seed, group[0].index]), self._held(job, group, common)
        windows, position = job.windows.take(rows), np.full(len(job.windows), -1)
        position[rows] = np.arange(len(rows))
        scaling = no_scaling(len(windows.channels))
        if job.statistic:
            scaling = fit_scaling(windows.X[: len(common)], job.statistic)
        # Drawn first, so that every member of an ensemble chooses on the same rows.
        few = np.sort(rng.permutation(common)[:_ROWS_TO_CHOOSE_ON])
        drawn = self.draw(scaling.apply(windows.X[: len(common)]), np.arange(len(common)), rng)
        with on_devices(claim_devices(job.resources.devices)):
            self._check_memory(len(rows), trained, self.transform(drawn, scaling.apply(windows.X[:2])).shape[1])
            features, means = self._features(drawn, scaling, windows, job.baseline)

        at, targets = position[few], self._targets(job, replace(group[0], train=few))
        centring, penalty, held_out = self._choose(
            features[at], means[at], self._link.regressed(targets), windows.take(at), job.same_mix
        )
        link = self._link.fit(held_out, targets)
        middle, spread = _standardise(means.take_from(features, centring), len(common))
        shared = {"scaling": scaling._asdict(), "centring": np.float32(centring), "middle": middle, "spread": spread}
        shared |= {"penalty": np.float32(penalty), **link}
        shared |= {"drawn": drawn, HELD_OUT: {"outputs": self._link.output(link, held_out), "targets": targets}}

        for fold, targets, (weights, offsets) in self._heads(
            job, group, SharedRidge(features[:trained], penalty), position
        ):
            if fold.index in wanted:
                model = shared | {"weights": weights, "offsets": offsets}
                model |= self._link.without_unseen(model, targets)
                blocks = np.split(fold.test, range(ROWS_AT_ONCE, len(fold.test), ROWS_AT_ONCE))
                if (position[fold.test] >= 0).all():
                    outputs = [self._apply(model, features[position[at]]) for at in blocks]
                else:  # Sliding windows are too many to hold the features of.
                    outputs = [self._of_group([model], job.windows.take(at), {})[0] for at in blocks]
                job.advance(1, {})
                yield fold, Trained(model, np.concatenate(outputs), weights.size + offsets.size)

    def _held(self, job: Job, group: list[Fold], common: Rows) -> tuple[Rows, int]:
        """The rows whose features a group holds, and how many of them train. The common ones lead, then those."""
        subject, trains, tested = job.windows.subject, *np.zeros((2, len(job.windows)), bool)
        for fold in group:
            trains[fold.train], tested[fold.test] = True, True
        for_means = np.isin(subject, np.unique(subject[trains | tested])) & ~trains & self.centre
        others = np.setdiff1d(np.flatnonzero(trains), common)
        return np.concatenate([common, others, np.flatnonzero(for_means)]), int(trains.sum())

    def _check_memory(self, rows: int, trained: int, width: int) -> None:
        """The system may grant a table that it cannot hold, and kill the run while that fills."""
        choosing = (len(_CENTRINGS) + 2) * min(rows, _ROWS_TO_CHOOSE_ON) * width
        needed = 4 * (rows * width + max(choosing, 3 * min(trained, width) ** 2))
        if needed > host_bytes():
            release_freed_memory()
        if needed > (free := host_bytes()):
            raise PainjaxError(
                f"Stage {self.name} needs {needed / 1e9:.2g} GB of memory for {width:,} features of {rows:,} windows, "
                f"and {free / 1e9:.2g} GB is free. Free some memory, or train into another --out with --preset quick, "
                "a smaller --set features, or fewer --channels."
            )

    def _heads(
        self, job: Job, group: list[Fold], ridge: SharedRidge, position: Rows
    ) -> Iterator[tuple[Fold, Targets, Head]]:
        """Of finished folds too, since a product's rounding may depend on how many share it."""
        for first in range(0, len(group), _FOLDS_AT_ONCE):
            folds = group[first : first + _FOLDS_AT_ONCE]
            targets = [self._targets(job, fold) for fold in folds]
            subsets = [
                (position[fold.train], self._link.regressed(own)) for fold, own in zip(folds, targets, strict=True)
            ]
            yield from zip(folds, targets, ridge.fit(subsets), strict=True)

    def _features(
        self, drawn: Arrays, scaling: Scaling, windows: Windows, baseline: Windows | None
    ) -> tuple[Features, "_Means"]:
        features, people = self.transform(drawn, scaling.apply(windows.X)), rows_by_subject(windows)
        means, person = np.zeros((len(people), features.shape[1]), np.float32), np.empty(len(windows), int)
        source, source_rows = features, people
        if self.centre and baseline:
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
        self, features: Features, means: "_Means", targets: Targets, windows: Windows, same_mix: bool
    ) -> tuple[float, float, Targets]:
        """The centring and penalty that best predict subjects left out in turn, and the outputs for those."""
        if len(windows) == 1:
            return float(self.centre), PENALTIES[-1], targets
        groups = list(rows_by_subject(windows).values())
        if len(groups) == 1:
            groups = [groups[0][first::_INNER_FOLDS] for first in range(min(_INNER_FOLDS, len(windows)))]
        centrings = _CENTRINGS if self.centre and len(windows.subjects) > 1 else (float(self.centre),)
        shift = np.zeros_like(targets)
        for rows in groups if same_mix else ():  # An inner fold's mean leans away from the subject that it leaves out.
            shift[rows] = (targets[rows] - targets.mean(axis=0)).sum(axis=0) / (len(targets) - len(rows))

        @cache
        def held_out(centring: int) -> HeldOut:
            _standardise(centred := means.take_from(features.copy(), centrings[centring]), len(features))
            return HeldOut(centred, targets, groups)

        @cache
        def outputs(centring: int, penalty: int) -> Targets:
            return held_out(centring).outputs(PENALTIES[penalty]) + shift

        best = _descend(lambda *at: np.square(outputs(*at) - targets).sum(), len(centrings), len(PENALTIES))
        return centrings[best[0]], float(PENALTIES[best[1]]), outputs(*best)

    def _apply(self, model: Arrays, standardised: Features) -> Output:
        return self._link.output(model, standardised.astype(float) @ model["weights"] + model["offsets"])

    def outputs(self, members: Members, windows: Windows, fitted: Fitted) -> Outputs:
        """A group's folds come one after another. They share their scaling, their features and each person's mean."""
        models = (own[self.name] for own, _ in members)
        groups = groupby(models, lambda model: model["middle"].tobytes() + model["spread"].tobytes())
        return np.concatenate([self._of_group(list(own), windows, fitted.setdefault(key, {})) for key, own in groups])

    def _of_group(self, models: list[Arrays], windows: Windows, means: dict[str, Features]) -> Outputs:
        """Features are thousands of times a window's size, so many windows go through in blocks."""
        shared, count = models[0], len(windows)
        size = count if count <= 4 * ROWS_AT_ONCE else ROWS_AT_ONCE

        @lru_cache(maxsize=1)
        def block(first: int) -> tuple[Features, dict[str, Rows]]:
            own = windows.take(np.arange(first, min(first + size, count)))
            return self.transform(shared["drawn"], Scaling(**shared["scaling"]).apply(own.X)), rows_by_subject(own)

        if self.centre and not means:
            sums: dict[str, Any] = dict.fromkeys(windows.subjects, 0)
            for features, people in map(block, range(0, count, size)):
                for name, rows in people.items():
                    sums[name] += features[rows].sum(axis=0, dtype=float)
            for name, rows in rows_by_subject(windows).items():
                means[name] = (sums[name] / len(rows)).astype(np.float32)
        outputs = []
        for features, people in map(block, range(0, count, size)):
            centred = features - shared["middle"]
            for name, rows in people.items() if self.centre else ():
                centred[rows] -= np.float32(shared["centring"]) * means[name]
            centred /= shared["spread"]
            outputs.append([self._apply(model, centred) for model in models])
        return np.concatenate(outputs, axis=1)


@dataclass(frozen=True)
class _Means:
    """Each window's person's mean features, without a copy a window."""

    of_person: Features
    person: Rows

    def __getitem__(self, rows: Rows) -> "_Means":
        return _Means(self.of_person, self.person[rows])

    def take_from(self, features: Features, share: float) -> Features:
        """In place."""
        for first in range(0, len(features), ROWS_AT_ONCE) if share else ():
            block = slice(first, first + ROWS_AT_ONCE)
            features[block] -= np.float32(share) * self.of_person[self.person[block]]
        return features


def _standardise(features: Features, count: int) -> tuple[np.ndarray, np.ndarray]:
    """In place, by the first `count` rows. Gives the means and the SDs."""
    features -= (middle := features[:count].mean(axis=0, dtype=float).astype(np.float32))
    spread = np.sqrt(np.einsum("ij,ij->j", features[:count], features[:count]) / count)
    # A feature that hardly moves in these rows may move in others, and must not be magnified without bound.
    features /= (spread := np.maximum(spread, max(0.1 * spread.mean(), 1e-4)).astype(np.float32))
    return middle, spread


def _descend(error: Callable[[int, int], float], centrings: int, penalties: int) -> tuple[int, int]:
    """From the middle penalty, to the next one or to another centring, for as long as that lowers the error."""
    best = (0, penalties // 2)
    while True:
        centring, penalty = best
        along = [(centring, near) for near in (penalty - 1, penalty + 1) if 0 <= near < penalties]
        for others in (along, [(other, penalty) for other in range(centrings)]):
            if (best := min([best, *others], key=lambda at: error(*at))) != (centring, penalty):
                break
        else:
            return best
