import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import RandomForestClassifier
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline

import painjax
from tests.support import cli, planted

WINDOWS = planted(counts=(16, 16), effect=3.0)


@pytest.fixture
def file(tmp_path):
    X = WINDOWS.X[:4].copy()
    X[2, 5, 0] = np.nan
    arrays = {"y": [0, 1, -1, 1], "classes": ["rest", "pain"], "subject": ["=A1", "b", "b", "b"]}
    np.savez(tmp_path / "own.npz", X=X, fs=32, channels=["A1", "ecg"], **arrays)
    return tmp_path / "own.npz"


def test_the_table_keeps_every_window(file, tmp_path):
    result = cli("features", file, "--out", tmp_path / "table.csv", "--set", "sensors=A1=eda")
    assert result.exit_code == 0 and "1 of 4 windows lack samples" in result.stderr
    table = pd.read_csv(tmp_path / "table.csv")
    assert table["subject"].tolist() == ["'=A1", "b", "b", "b"] and table["window"].tolist() == [0, 1, 2, 3]
    assert table["label"].fillna("").tolist() == ["rest", "pain", "", "pain"]
    assert table["A1.responses"].isna().tolist() == [False, False, True, False]
    np.testing.assert_allclose(table["ecg.max"], WINDOWS.X[:4, :, 1].max(axis=1), rtol=1e-6)
    assert painjax.features(file, channels="a1", missing="interpolate")["A1.mean"].notna().all()


def test_an_existing_file_is_replaced_only_on_request(file, tmp_path):
    out = tmp_path / "table.csv"
    out.write_text("mine")
    refused = cli("features", "--data", file, "--out", out)
    assert refused.exit_code == 2 and "--overwrite" in refused.stderr and out.read_text() == "mine"
    assert cli("features", file, "--out", file, "--overwrite").exit_code == 2
    assert cli("features", file, "--out", out, "--overwrite").exit_code == 0 and len(pd.read_csv(out)) == 4


def test_the_transformer_works_in_a_pipeline():
    extractor = painjax.FeatureExtractor(32, WINDOWS.channels)
    pipeline = make_pipeline(extractor, RandomForestClassifier(10, random_state=0))
    assert cross_val_score(pipeline, WINDOWS.X, WINDOWS.y, groups=WINDOWS.subject, cv=GroupKFold(2)).mean() > 0.85


def test_the_transformer_gives_the_exported_table():
    extractor = painjax.FeatureExtractor(32, "skin,ecg", sensors={"skin": "eda"}).set_output(transform="pandas")
    table = extractor.fit_transform(WINDOWS.X).rename(columns=lambda name: name.replace("skin.", "eda."))
    pd.testing.assert_frame_equal(table, painjax.features(WINDOWS).iloc[:, 3:])


def test_the_transformer_refuses_other_shapes():
    extractor = painjax.FeatureExtractor(32, ["eda", "ecg"])
    with pytest.raises(NotFittedError):
        extractor.transform(WINDOWS.X)
    extractor.fit(WINDOWS.X)
    for X, message in [(WINDOWS.X[:, :64], "fitted on 128"), (WINDOWS.X[:, :, :1], "2 names"), (3, "shape")]:
        with pytest.raises(painjax.PainjaxError, match=message):
            extractor.transform(X)


RISING = 5 + np.linspace(0, 1, 128) ** 2 * np.arange(3)[:, None]


@pytest.mark.parametrize(
    ("name", "values", "min_response", "said"),
    [
        ("eda", RISING, 0.04, ""),
        ("EDA [S]", RISING * 1e-6, 0.04, ""),
        ("EDA [kOhm]", 1e3 / RISING, 0.04, ""),
        ("eda", RISING * 1e-6, 4e-8, ""),
        ("eda", RISING * 1e-6, 0.04, "like siemens"),
        ("eda", RISING * 1e-6, 0.05, "like siemens"),
        ("eda", np.round(RISING * 160), 0.04, "converter counts"),
        ("EDA [V]", RISING, 0.04, "amplifier's gain"),
        ("eda_s", RISING, 0.04, "Check the unit in its name"),
        ("EDA [kOhm]", RISING - 5.5, 0.04, "0 or less in 3 of 3"),
        ("EDA [S]", RISING * 1e-6, 4e-8, "min_response in microsiemens"),
    ],
)
def test_eda_in_any_unit_gives_the_right_responses_or_a_warning(name, values, min_response, said, capsys):
    windows = painjax.Windows(values, None, [0] * 3, 32, [name])
    table = painjax.features(windows, settings={"min_response": min_response})
    warning = capsys.readouterr().err
    assert said in warning if said else not warning and table[f"{name}.responses"].tolist() == [0, 1, 1]
    transformed = painjax.FeatureExtractor(32, [name], min_response=min_response).fit_transform(values)
    assert capsys.readouterr().err == warning
    np.testing.assert_array_equal(transformed, table.iloc[:, 3:])
