"""What is done with a finished run: report, compare, explain, predict."""

import pickle
import shutil
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.signal import resample
from sklearn.base import clone
from sklearn.model_selection import GroupKFold, cross_val_score

import painjax
from painjax import PainjaxError
from painjax.analysis.report.published import published_for
from painjax.readers.windows_file import write_windows_file
from painjax.records.record import Record
from tests.support import TINY, cli, corrected_p, planted, probabilities, tiny_run

SUBJECTS, CLASSES = ("<b>", "=1+1", r"$\x$", "NA"), ("<script>", "=2+2")


def awkward():
    windows = planted()
    meta = {"sex": np.repeat(["f", "<i>"], 48), "age": np.repeat([20, 30, 40, 60], 24)}
    return painjax.Windows(windows.X, windows.y, np.repeat(SUBJECTS, 24), 32, windows.channels, CLASSES, meta=meta)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return tiny_run(tmp_path_factory.mktemp("use") / "first_run", awkward(), calibration="all")


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts, self.links = [], [], []
        self.feed(path.read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data.strip())


def test_the_report_is_self_contained_and_names_stay_text(figures, tmp_path):
    run = tiny_run(tmp_path / "run", awkward(), calibration="all")
    moved = shutil.copytree(run.path, tmp_path / "moved", ignore=shutil.ignore_patterns("report.html", "checkpoints"))
    assert cli("report", moved).exit_code == 0
    page = Page(moved / "report.html")
    assert page.texts == Page(run.path / "report.html").texts
    assert len(page.links) == 5 and all(link.startswith("data:image/svg+xml") for link in page.links)
    assert {*SUBJECTS, "sex <i>", "age over 50", f"{run.metrics['auc']['mean']:.3f}"} <= set(page.texts)
    assert not {"script", "i"} & set(page.tags)
    assert any("their own windows, without labels" in text for text in page.texts)
    assert "\n'=1+1," in (run.path / "predictions.csv").read_text()
    assert set(run.predictions["subject"]) == set(SUBJECTS)


def test_published_figures_go_with_the_prepared_dataset_and_task_alone(run):
    def accuracies(source, classes):
        data = run.config["data"] | {"name": "biovid", "source": source}
        return [
            figure.score
            for figure, _ in published_for(
                Record.read(run.config | {"data": data, "recorded": run.config["recorded"] | {"classes": classes}}, "")
            )
        ]

    assert {0.6227, 0.8752} <= set(accuracies("biovid", ["T0", "T4"]))
    assert not accuracies("/data/biovid.npz", ["T0", "T4"]) and not accuracies("biovid", ["T1", "T2"])


def test_compare(run, tmp_path):
    other = tiny_run(tmp_path / "=<b>|&", awkward(), seed=1)
    scores, tests = painjax.compare(run, other, metric="auc", out=tmp_path)
    assert scores["auc"].tolist() == [run.metrics["auc"]["mean"], other.metrics["auc"]["mean"]]
    assert tests["p"][0] == pytest.approx(corrected_p(run.subjects["auc"], other.subjects["auc"]))
    for suffix, text in (("csv", "'=<b>|&"), ("md", r"=\<b\>\|\&"), ("tex", r"\textgreater{}\textbar{}\&")):
        assert text in (tmp_path / f"comparison-tests.{suffix}").read_text()
    assert (tmp_path / "comparison.png").stat().st_size
    fewer = tiny_run(tmp_path / "fewer", awkward(), train_only=["NA"])
    result = cli("compare", run.path, fewer.path, "--out", tmp_path)
    assert result.exit_code == 2 and "different windows" in result.stderr
    with pytest.raises(PainjaxError, match=r"different e.. signals"):
        painjax.compare(run, tiny_run(tmp_path / "scaled", awkward().replace(X=2 * awkward().X)))


def test_occlusion_finds_the_planted_signal_and_time(run, tmp_path):
    with pytest.raises(PainjaxError, match="not the data"):
        painjax.explain(run, data=planted())
    painjax.explain(run, data=awkward(), settings={"segments": 4}, out=tmp_path)
    top = pd.read_csv(tmp_path / "occlusion.csv").nlargest(1, "harm").iloc[0]
    assert top["signal"] == "eda" and top["start"] < 2.8 < top["stop"]


def test_the_ensemble_is_the_mean_of_the_folds(run):
    def predicted(fold):
        return painjax.predict(run, awkward(), fold=fold).filter(regex="^p_").to_numpy()

    np.testing.assert_allclose(predicted(None), np.mean([predicted(fold) for fold in range(4)], axis=0), atol=1e-6)
    with pytest.raises(PainjaxError, match="--fit-all"):
        painjax.load(run, "all")


def test_a_finished_run_gains_a_fit_on_all(run, tmp_path):
    grown = tiny_run(shutil.copytree(run.path, tmp_path / "run"), awkward(), calibration="all", fit_all=True)
    table = painjax.load(grown, "all").predict(awkward())
    assert grown.results == run.results and (table["prediction"] == np.array(CLASSES)[awkward().y]).mean() > 0.7


def test_prediction_scales_with_the_tasks_classes_as_training_did(tmp_path):
    windows = planted((36,) * 4, classes=3)
    run = tiny_run(tmp_path, windows, classes="c0,c2")
    table = painjax.predict(run, windows, fold=0)[(windows.subject == "s1") & (windows.y != 1)]
    np.testing.assert_allclose(table.filter(regex="^p_"), probabilities(run, "s1"), atol=1e-6)


def test_another_rate_and_channel_order_but_no_missing_channel(run):
    model, windows = painjax.load(run, 0), awkward()
    smooth = resample(resample(windows.X, 64, axis=1), 128, axis=1)
    faster = painjax.Windows(resample(smooth, 400, axis=1)[..., ::-1], None, windows.subject, 100, ["ECG", "EDA"])
    expected = model.predict(windows.replace(X=smooth.astype(np.float32)))
    np.testing.assert_allclose(model.predict(faster)["p_=2+2"], expected["p_=2+2"], atol=0.03)
    with pytest.raises(PainjaxError, match="lacks the channel ecg"):
        model.predict(windows.pick(["eda"]))
    with pytest.raises(PainjaxError, match="needs 4 s"):
        model.predict(windows.replace(X=windows.X[:, :100]))


def test_calibration_replaces_a_subjects_own_windows(run, capsys):
    model, own = painjax.load(run, 0), awkward().take(np.arange(24))
    two = own.take(np.arange(2))
    expected = model.predict(own)[:2]
    pd.testing.assert_frame_equal(model.predict(two, calibration=own), expected, atol=1e-6)
    assert not capsys.readouterr().err
    with pytest.raises(PainjaxError, match=r"has under 40 s.*--calibration"):
        model.predict(two)


def test_a_recording_gives_a_timeline_that_peaks_at_the_responses(tmp_path):
    run, own = tiny_run(tmp_path / "run", awkward()), awkward().take(np.arange(24))
    recording, out = tmp_path / "recording.csv", tmp_path / "out.csv"
    table = pd.DataFrame(own.X.reshape(-1, 2), columns=["eda", "ecg"])
    table.assign(time=table.index / 32).to_csv(recording, index=False)
    assert cli("predict", run.path, recording, "--out", out, "--step", 2).exit_code == 0
    timeline = pd.read_csv(out)
    assert timeline["start"].tolist() == list(range(0, 94, 2)) and (tmp_path / "out-timeline.png").is_file()
    assert stats.pointbiserialr(own.y, timeline["p_=2+2"][::2]).statistic > 0.5
    before = recording.read_bytes()
    assert cli("predict", run.path, recording, "--out", recording).exit_code == 2 and recording.read_bytes() == before


def test_a_submission_holds_the_test_set_in_the_challenges_columns(tmp_path):
    windows = planted((24,) * 5)
    hidden = windows.subject == "s5"
    meta = {"split": np.where(hidden, "test", "train"), "sample": np.tile(np.arange(24).astype(str), 5)}
    windows = windows.replace(y=np.where(hidden, -1, windows.y), classes=("No_Pain", "High_Pain"), meta=meta)
    write_windows_file(tmp_path / "w.npz", windows)
    run = tiny_run(tmp_path / "run", windows)
    assert cli("predict", run.path, tmp_path / "w.npz", "--submission", "--out", tmp_path / "s.csv").exit_code == 0
    table = pd.read_csv(tmp_path / "s.csv")
    assert list(table) == ["Subject_ID", "Sample", "Predicted_label"] and table["Sample"].tolist() == list(range(24))
    assert ((table["Predicted_label"] == "High_Pain") == planted((24,) * 5).y[hidden]).mean() > 0.7


def test_estimators_work_inside_scikit_learn():
    windows = planted()
    y = np.array(["rest", "heat"])[windows.y]
    options = {"fs": 32, "channels": windows.channels, "settings": TINY["settings"], "epochs": 20}
    classifier = painjax.Classifier("fcn", **options)
    assert cross_val_score(classifier, windows.X, y, groups=windows.subject, cv=GroupKFold(2)).mean() > 0.7
    fitted = clone(classifier).fit(windows.X[:48], y[:48], subject=windows.subject[:48])
    expected = fitted.predict_proba(windows.X)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(fitted)).predict_proba(windows.X), expected)
    assert painjax.Regressor("fcn", **options).fit(windows.X, 5 * windows.y).score(windows.X, 5 * windows.y) > 0.3
