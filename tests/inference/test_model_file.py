"""An exported file: what it holds, what it leaves out, and what happens when it is damaged."""

import hashlib
import io
import json
import pickle
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.linear_model import LogisticRegression

import painjax
from painjax import PainjaxError
from painjax.inference import model_file
from painjax.inference.sharing import singles_out
from tests.support import cli, planted

NAMES = np.array(["Zelda", "Quentin", "Xavier", "Wanda", "Yorick", "Ulrike"])
WINDOWS = planted((13,) * 6, length=16, fs=4, channels=["eda"])
WINDOWS = WINDOWS.replace(subject=NAMES.repeat(13), meta={"visit": np.char.add(NAMES.repeat(13), "-1")})
QUICK = {"preset": "quick", "settings": {"features": 336}, "progress": False}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("secret-clinic")
    arrays = {"X": WINDOWS.X, "y": WINDOWS.y, "subject": WINDOWS.subject, "fs": 4, "channels": ["eda"], **WINDOWS.meta}
    np.savez(folder / "secret-ward.npz", **arrays)
    where = ["subject!=Ulrike", "visit!=Ulrike-1"]
    data = folder / "secret-ward.npz"
    return painjax.run("rocket", data, split="kfold:2", where=where, train_only="Zelda", out=folder / "run", **QUICK)


@pytest.fixture
def file(run, tmp_path):
    return painjax.export(run, tmp_path / "model.painjax", about="Healthy adults.")


def test_it_predicts_as_the_run_does_and_says_what_it_is(run, file, tmp_path):
    pd.testing.assert_frame_equal(painjax.predict(file, WINDOWS), painjax.predict(run, WINDOWS))
    card = pickle.loads(pickle.dumps(painjax.load(file))).card
    accuracy = run.predictions.eval("label == prediction").groupby(run.predictions["subject"]).mean().mean()
    for part in ("Healthy adults.", "65 windows of 5 subjects", f"| accuracy | {accuracy:.3f} |", "no medical device"):
        assert part in card
    assert "no medical device" in cli("export", run.path, "--out", file, "--fold", 1).stdout
    pd.testing.assert_frame_equal(painjax.predict(file, WINDOWS), painjax.predict(run, WINDOWS, fold=1))
    with pytest.raises(PainjaxError, match="holds only the model of fold 1"):
        painjax.load(file, fold=0)


def test_it_holds_nothing_of_a_subject_a_path_or_a_training_window(run, file):
    with ZipFile(file) as archive:
        entries = {name: archive.read(name) for name in archive.namelist()}
    text = b"".join([*entries.values(), *map(str.encode, entries)]).decode("latin-1").casefold()
    for word in (*NAMES, "secret", run.record.data.fingerprint, run.record.selection.windows_hash):
        assert word.casefold() not in text
    arrays = [np.load(io.BytesIO(data), allow_pickle=False) for name, data in entries.items() if name.endswith(".npy")]
    assert arrays and not any(size % 13 == 0 for array in arrays for size in array.shape)  # Each subject has 13.


def test_conditions_that_may_name_someone_are_told():
    tested = pd.DataFrame({"subject": ["a", "a", "b"], "Session": [3, 4, 3], "mrn": [71, 71, 72]})
    named = ["subject=a,b", "patientID<7", "mrn=71,72", "mrn!=73", "unknown=1", "session=3,4"]
    assert [one for one in [*named, "session=3", "age<40"] if singles_out(one, tested)] == named


def test_what_would_be_about_one_person_or_needs_code_is_refused(tmp_path):
    one = painjax.run("rocket", WINDOWS, split="within:2", where="subject=Zelda,Wanda", out=tmp_path / "a", **QUICK)
    with pytest.raises(PainjaxError, match=r"one person alone.*Leave out --fold"):
        painjax.export(one, tmp_path / "m", fold=0)
    with pytest.raises(PainjaxError, match="holds one model"):
        painjax.export(one, tmp_path / "m", fold="ensemble")
    both = painjax.export(one, tmp_path / "m", data=WINDOWS)
    assert painjax.load(both).description == "the model fitted on all subjects" and len(painjax.load(both).members) == 1
    assert "its score is left out" in painjax.load(both).card
    own = painjax.run(LogisticRegression(), WINDOWS, split="kfold:2", out=tmp_path / "b", progress=False)
    with pytest.raises(PainjaxError, match="holds no code"):
        painjax.export(own, tmp_path / "n")


def test_only_an_earlier_model_file_is_replaced(run, file):
    before = file.read_bytes()
    assert painjax.export(run, file, about="Healthy adults.").read_bytes() == before
    file.write_text("notes")
    with pytest.raises(PainjaxError, match="exists, and is not a model file"):
        painjax.export(run, file)
    assert file.read_text() == "notes"
    with pytest.raises(PainjaxError, match="not a model file from painjax"):
        painjax.load(file)


@settings(max_examples=100)
@given(
    place=st.floats(0, 1, exclude_max=True) | st.sampled_from([0.001, 0.999]), bit=st.integers(0, 7), cut=st.booleans()
)
def test_any_changed_bit_or_lost_end_is_a_clear_error(file, place, bit, cut):
    data, damaged = bytearray(file.read_bytes()), file.with_name("damaged")
    at = int(place * len(data))
    data[at] ^= 1 << bit
    damaged.write_bytes(data[:at] if cut else data)
    with pytest.raises(PainjaxError, match="is damaged"):
        painjax.load(damaged)


def test_a_newer_file_asks_for_an_upgrade(run, file, monkeypatch, tmp_path):
    contents = model_file.read_model_file(file)
    config = json.loads(json.dumps(contents.config).replace('"add-change"', '"add-wavelets"'))
    model_file.write_model_file(file, contents._replace(config=config))
    with pytest.raises(PainjaxError, match=r"newer painjax.*add-wavelets"):
        painjax.load(file)
    with monkeypatch.context() as later:
        later.setattr(model_file, "FORMAT", 2)
        painjax.export(run, file)
    result = cli("predict", file, "simulated", "--out", tmp_path / "p.csv")
    assert result.exit_code == 2 and "has format 2, and this one reads up to 1. Upgrade" in result.stderr


@pytest.mark.parametrize("fault", ["padded", "huge array", "no members"])
def test_a_sealed_file_past_the_limits_is_refused(file, fault):
    with ZipFile(file) as archive:
        entries = {name: archive.read(name) for name in archive.namelist()}
    index, header = entries["painjax-model.json"], io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f4", "fortran_order": False, "shape": (10**12,)})
    entries |= {
        "padded": {"painjax-model.json": index + b" " * 10**8},
        "huge array": {"arrays/0.npy": header.getvalue()},
        "no members": {"painjax-model.json": json.dumps(json.loads(index) | {"members": []})},
    }[fault]
    with ZipFile(whole := io.BytesIO(), "w", ZIP_DEFLATED) as archive:
        for name, data in entries.items():
            archive.writestr(name, data)
        archive.comment = b"painjax sha256 " + b"0" * 64
    file.write_bytes((body := whole.getvalue()[:-64]) + hashlib.sha256(body).hexdigest().encode())
    with pytest.raises(PainjaxError, match="unpacks to far more" if fault == "padded" else "holds no model"):
        painjax.load(file)
