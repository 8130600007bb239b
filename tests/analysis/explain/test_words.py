import pytest

import painjax
from tests.support import planted

FOREST = {"preset": "quick", "split": "kfold:2", "settings": {"trees": 10}, "progress": False}


@pytest.mark.parametrize("effect", [0, 3])
def test_a_forests_features_are_named_only_if_it_has_learned(effect, tmp_path, capsys):
    windows = planted((12,) * 10, effect=effect, channels=("a", "b"), length=32)
    run = painjax.run("forest", windows, out=tmp_path, **FOREST)
    painjax.explain(run, data=windows, settings={"curve_folds": 1, "curve_trees": 1})
    words = (tmp_path / "explain/summary.txt").read_text()
    assert words.strip() in capsys.readouterr().err
    if effect:
        assert words.startswith("The models rely on a. ") and "from a." in words and " b." not in words
    else:
        assert words.startswith("Nothing") and "rely" not in words
