import numpy as np
import pytest
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor

from painjax.data.targets import Classes, Values
from painjax.training.classical.estimator_stage import TrainingSet
from painjax.training.classical.forest import (
    EliminationSettings,
    ForestSettings,
    Grower,
    apply_forest,
    eliminate,
    inner_splits,
)

THREE = Classes(("a", "b", "c"))
FEW = ForestSettings(trees=8)


def table(seed, rows=200, columns=8):
    """Columns 2 and 5 decide the class, out of three. Some values are missing, and all of column 0."""
    rng = np.random.default_rng(seed)
    features = rng.normal(size=(rows, columns)).astype(np.float32)
    y = np.digitize(features[:, 2] + features[:, 5], [-0.6, 0.6])
    features[rng.random(features.shape) < 0.03] = np.nan
    features[:, 0] = np.nan
    return features, y


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ({}, {}),
        ({"max_features": "all", "max_depth": 3}, {"max_features": None, "max_depth": 3}),
        ({"min_leaf": 4, "class_weight": "balanced"}, {"min_samples_leaf": 4, "class_weight": "balanced"}),
    ],
)
def test_stored_trees_predict_as_scikit_learn_does(ours, theirs):
    (features, y), (new, _), columns = table(0), table(1), np.array([0, 2, 3, 5, 7])
    features[:, 3] = np.nan_to_num(features[:, 3])  # Missing only in the new windows.
    forest = Grower(ForestSettings(trees=8, **ours), THREE)(features, y, 4, columns)
    reference = RandomForestClassifier(8, random_state=4, **theirs).fit(features[:, columns], y)
    np.testing.assert_allclose(apply_forest(forest, new), reference.predict_proba(new[:, columns]), atol=1e-6)
    np.testing.assert_allclose(forest["importance"][columns], reference.feature_importances_)


def test_regression_matches_scikit_learn():
    (features, y), (new, _) = table(0), table(1)
    forest = Grower(FEW, Values(), threads=2)(features, y / 3, 4, np.arange(8))
    reference = RandomForestRegressor(8, max_features="sqrt", random_state=4).fit(features, y / 3)
    np.testing.assert_allclose(apply_forest(forest, new)[:, 0], reference.predict(new), atol=1e-6)


def test_a_features_unit_does_not_matter():
    (features, y), (new, _), grow = table(0), table(1), Grower(FEW, THREE)
    plain, tiny = (apply_forest(grow(features * unit, y, 0, np.arange(8)), new * unit) for unit in (1, 2.0**-40))
    np.testing.assert_array_equal(tiny, plain)


def test_a_class_absent_from_training_keeps_its_column():
    features, y = table(0)
    output = apply_forest(Grower(FEW, THREE)(features[y != 1], y[y != 1], 0, np.arange(8)), features)
    assert not output[:, 1].any() and (output[y == 2, 2] > 0.5).mean() > 0.9


@pytest.mark.parametrize("classes", [3, None])
def test_elimination_finds_the_planted_features(classes):
    features, y = table(0, rows=300, columns=16)
    data = TrainingSet(features, y, np.arange(300) % 4, seed=0)
    found = eliminate(
        Grower(FEW, THREE if classes else Values()), data, inner_splits(data, 2), EliminationSettings(drop=0.5)
    )
    assert found["sizes"].tolist() == [16, 8, 4, 2, 1]
    assert {2, 5} <= set(found["chosen"]) and len(found["chosen"]) <= 4


def test_rounds_end_at_the_number_to_keep():
    assert EliminationSettings(drop=0).sizes(4) == [4, 3, 2, 1]
    assert EliminationSettings(elimination="nested", drop=0.5, keep=15).sizes(100) == [100, 50, 25, 15]
    assert EliminationSettings(elimination="nested", keep=15).sizes(9) == [9]


def test_inner_splits_keep_subjects_apart_where_there_are_several():
    subject = np.repeat(["a", "b"], 6)
    splits = inner_splits(TrainingSet(np.zeros((12, 1)), np.zeros(12), subject, 0), 3)
    assert len(splits) == 2 and not any(set(subject[train]) & set(subject[test]) for train, test in splits)
    alone = inner_splits(TrainingSet(np.zeros((6, 1)), np.zeros(6), subject[:6], 0), 3)
    assert sorted(np.concatenate([test for _, test in alone])) == list(range(6))
