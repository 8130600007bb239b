"""What guessing gives: the best answers that know the labels that the model knew, and none of the signals."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from painjax.analysis.scores.scoring import Scored
from painjax.data.targets import Scores, Values, sign_of
from painjax.data.targets.target import Labels


class Known(NamedTuple):
    """The labels that a fold's model knew when it tested one subject."""

    own: Labels
    training: Labels


class Guessing:
    def __init__(self, model: Scored, known: Mapping[tuple[int, str], Known] | None = None) -> None:
        """`known` is by fold and subject, where a model learns from the tested person's own labels."""
        table, target = model.predictions, model.target
        outputs = [np.tile(answer, (len(table), 1)) for answer in target.constant_answers(table)]
        if known:
            answers = {key: target.own_answers(*labels) for key, labels in known.items()}
            outputs += list(np.stack([answers[key] for key in zip(table["fold"], table["subject"], strict=True)], 1))
        self._target = target
        self._guesses = [Scored(table.assign(**target.columns(output)), target) for output in outputs]

    def best(self, metric: str) -> Scored:
        if metric == "within_r":  # An answer that differs from fold to fold follows nothing either.
            return self._guesses[0]
        means = np.array([guess.means[metric] for guess in self._guesses], float)
        return self._guesses[np.argmax(np.nan_to_num(sign_of(metric) * means, nan=-np.inf))]

    def scores(self) -> Scores:
        best = {name: self.best(name).means[name] for name in self._guesses[0].means}
        if isinstance(self._target, Values):
            return best | {"within_r": 0.0}
        # One fixed answer makes either of these perfect, so theirs is the level of an even draw.
        return best | ({"sensitivity": 0.5, "specificity": 0.5} if self._target.outputs == 2 else {})


def against_guessing(model: Scored, guessing: Guessing, shared_training: bool) -> dict[str, Any]:
    """The entries of metrics.json: what guessing gives, and the gain over it in each score that the verdict reads."""
    judged = [model.target.leading_metric(model.predictions)]
    judged += ["within_r", "absolute_bias"] if isinstance(model.target, Values) else []
    gains = {name: model.gain_over(guessing.best(name), name, shared_training) for name in judged}
    return {"guessing": guessing.scores(), "over_guessing": gains}
