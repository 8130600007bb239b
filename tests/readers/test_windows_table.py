import io
import re
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import painjax
from painjax.data.windows import fingerprint
from painjax.readers import limits
from painjax.readers.tables.table import read_table

X = np.round(np.random.default_rng(0).normal(size=(4, 3, 2)), 4).astype(np.float32)
FRAME = pd.DataFrame(
    {
        "subject": np.repeat(["007", "Zoë"], 6),
        "window": np.repeat([1, 2, 1, 2], 3),
        "label": np.repeat(["no pain", "pain", "no pain", "pain"], 3),
        "time": np.tile([0, 0.25, 0.5], 4),
        "eda": X[..., 0].ravel(),
        "ecg": X[..., 1].ravel(),
        "age": np.repeat([31, 45], 6),
    }
)
CLEAN = FRAME.to_csv(index=False)
LINES = CLEAN.splitlines(keepends=True)
VARIANTS = {
    "clean": CLEAN,
    **{code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no final newline": CLEAN.rstrip(),
    "tabs": FRAME.to_csv(index=False, sep="\t"),
    "decimal commas": FRAME.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal commas": FRAME.to_csv(index=False, decimal=","),
    "all quoted": FRAME.to_csv(index=False, quoting=1),
    "spaces": CLEAN.replace(",", " , "),
    "capitals": LINES[0].upper() + "".join(LINES[1:]),
    "labels spelled two ways": CLEAN.replace("no pain", " No  Pain", 1).replace(",pain", ",PAIN ", 2),
    "reordered": FRAME.iloc[:, ::-1].to_csv(index=False),
    "sorted by time": FRAME.sort_values("time", ascending=False, kind="stable").to_csv(index=False),
    "index": FRAME.to_csv(),
    "blank rows": "\n" + "".join(LINES[:4]) + "\n,,,,,,\n  \n" + "".join(LINES[4:]) + "\n\n",
    "title": "Pain study; wave 2, by subject\n\n" + CLEAN,
    "padded title": "Pain study,,,,,,\n" + CLEAN,
    "separator hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "joined files": "".join([*LINES[:7], LINES[0], *LINES[7:]]),
    "units": "".join([LINES[0], ",,,s,µS,[mV],years\n", *LINES[1:]]),
    "decomposed accent": CLEAN.replace("ë", "e\u0308", 2),
    "milliseconds": FRAME.assign(time=FRAME.time * 1000).rename(columns={"time": "Time (ms)"}).to_csv(index=False),
}


def load(tmp_path, content, fs=None):
    if isinstance(content, pd.DataFrame):
        content = content.to_csv(index=False)
    path = tmp_path / "study.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return painjax.load_windows(path, fs)


def changed(row, column, value):
    frame = FRAME.astype(object)
    frame.loc[row, column] = value
    return frame


@pytest.mark.parametrize("variant", VARIANTS)
def test_variants_read_as_the_clean_file(tmp_path, variant):
    windows = load(tmp_path, VARIANTS[variant])
    np.testing.assert_array_equal(windows.X, X)
    assert [name.lower() for name in windows.channels] == ["eda", "ecg"]
    assert (windows.fs, windows.classes, windows.y.tolist()) == (4, ("no pain", "pain"), [0, 1, 0, 1])
    assert windows.subject.tolist() == ["007", "007", "Zoë", "Zoë"]
    assert windows.meta["age"].tolist() == [31, 31, 45, 45]


def test_a_guessed_code_page_is_shown(tmp_path, capsys):
    load(tmp_path, VARIANTS["cp1252"])
    assert "Windows-1252, line 8 has 'Zoë'" in capsys.readouterr().err


def test_other_code_pages_must_be_named(tmp_path, monkeypatch):
    content = CLEAN.replace("Zoë", "Юлия").encode("cp1251")
    with pytest.raises(painjax.PainjaxError, match=r"line 8.*PAINJAX_ENCODING"):
        load(tmp_path, content)
    monkeypatch.setenv("PAINJAX_ENCODING", "cp1251")
    assert load(tmp_path, content).subjects == ["007", "Юлия"]


@pytest.mark.parametrize("cell", ["1234,5", "1.234,5", "1\u00a0234,5", "1,234.5", "1.2345e3", "+1234.50"])
def test_spellings_of_a_number(tmp_path, cell):
    assert load(tmp_path, FRAME.assign(skin=[cell, "7"] * 6)).X[0, 0, 2] == 1234.5


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (LINES[0], "no rows"),
        (b"PK\x03\x04...", "Save it as CSV"),
        (CLEAN.encode("utf-16")[:-1], "mid-character"),
        (CLEAN.encode().replace("ë".encode(), b"\xeb", 1), "line 8: this is not UTF-8"),
        (CLEAN.encode().replace("ë".encode(), b"\x81", 1), "line 8: the text breaks"),
        (CLEAN + "\0\0\0", "line 14: this is binary"),
        (CLEAN[:-15], "line 13: 5 cells, but the header has 7. The file seems cut short"),
        ("".join(LINES[:-1]), "line 11: window 2 of subject Zoë has 2 rows, and most have 3. The file seems cut"),
        (FRAME.drop(4), "line 5: window 2 of subject 007 has 2 rows"),
        (CLEAN.replace("0.25", "0,25", 1), "line 3: 8 cells, but the header has 7. With decimal commas"),
        (CLEAN.replace(",45", ',"45', 1), "line 8: a quote opens here"),
        (CLEAN.replace("ecg", "EDA"), "'eda' and 'EDA' have one name"),
        (CLEAN.replace("ecg", ""), "column 6 has values but no name"),
        (FRAME.drop(columns="subject"), "no column 'subject'"),
        (FRAME.drop(columns=["eda", "ecg"]), "has no channel"),
        (FRAME.drop(columns="time"), "pass --fs"),
        (FRAME.assign(time=FRAME.time * 40), "may be seconds, milliseconds or samples"),
        (changed(5, "time", 0.75), "line 7, column 'time': the time goes from 0.25 to 0.75"),
        (changed(4, "eda", "1.2.3"), "line 6, column 'eda': '1.2.3' is not a number"),
        (changed(4, "label", "no pain"), "line 6, column 'label': the label changes from pain to no pain"),
        (changed(4, "subject", ""), "line 6, column 'subject': the cell is empty"),
        (changed(9, "subject", "zoë"), "line 11, column 'subject': 'zoë' and 'Zoë' differ only in letter case"),
        (FRAME.assign(eda="1,234"), "line 2, column 'eda': '1,234' could be a decimal or thousands"),
    ],
    ids=lambda value: value[:40] if isinstance(value, str) and "\n" not in value else "",
)
def test_refusals_name_the_file_and_place(tmp_path, content, message):
    with pytest.raises(painjax.PainjaxError, match=rf"study\.csv.*{re.escape(message)}"):
        load(tmp_path, content)


def test_what_is_a_channel_and_what_is_metadata(tmp_path, capsys):
    extra = {"emg": 0, "Split": "train", "weight": 70.5, "stimulus": np.arange(12), "skin": np.arange(12.0)}
    windows = load(tmp_path, FRAME.drop(columns=["label", "time"]).assign(**extra), fs=8)
    assert windows.channels == ("eda", "ecg", "emg", "skin")
    assert set(windows.meta) == {"age", "split", "weight", "window_id"}
    assert (windows.fs, windows.labelled.any()) == (8, False)
    assert "left out stimulus" in capsys.readouterr().err


def test_labels_and_window_numbers(tmp_path):
    windows = load(tmp_path, FRAME.assign(label=np.repeat([0.5, 2, np.nan, 1], 3), window=np.repeat([9, 4, 7, 5], 3)))
    np.testing.assert_array_equal(windows.y, [0.5, 2, np.nan, 1])
    assert windows.window.tolist() == [9, 4, 7, 5]
    assert load(tmp_path, CLEAN.replace("no pain", "None")).classes == ("None", "pain")


@pytest.mark.parametrize("cell", ["", "NaN", "n/a", "inf"])
def test_gaps_are_kept_for_the_task_to_judge(tmp_path, cell):
    windows = load(tmp_path, changed(4, "ecg", cell))
    assert np.argwhere(~np.isfinite(windows.X)).tolist() == [[1, 1, 1]]


@given(fs=st.sampled_from([4, 12.5, 50, 128, 250, 256, 512]), places=st.integers(4, 9), origin=st.integers(0, 9999))
def test_rounded_times_give_the_exact_rate(tmp_path, fs, places, origin):
    times = np.round(origin + np.arange(400) / fs, places)
    assert load(tmp_path, pd.DataFrame({"subject": 1, "window": 1, "time": times, "eda": times})).fs == fs


@given(
    values=st.lists(st.floats(width=32, allow_infinity=False), min_size=1, max_size=8),
    style=st.sampled_from([(",", "."), ("\t", "."), (";", "."), (";", ","), ("\t", ","), ("|", ".")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_what_pandas_writes_reads_back(tmp_path, values, style, encoding):
    frame = pd.DataFrame({"a": 0.5, "b": values})
    frame.to_csv(tmp_path / "t.csv", index=False, sep=style[0], decimal=style[1], encoding=encoding)
    np.testing.assert_array_equal(read_table(tmp_path / "t.csv").numbers("b"), values)


@given(st.integers(0, len(CLEAN)), st.integers(0, 30), st.text(',;\t"\n.0ex#\0é', max_size=4))
def test_damage_gives_windows_or_a_message(tmp_path, position, removed, inserted):
    try:
        windows = load(tmp_path, CLEAN[:position] + inserted + CLEAN[position + removed :])
    except painjax.PainjaxError as error:
        assert "study.csv" in str(error)
    else:
        assert windows.length == 3


def test_sizes_past_the_limits_are_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as sparse:
        sparse.truncate(limits.MOST_TABLE_BYTES + 1)
    with pytest.raises(painjax.PainjaxError, match="8 GB at most"):
        painjax.load_windows(tmp_path / "huge.csv")
    with pytest.raises(painjax.PainjaxError, match="10,001 columns"):
        load(tmp_path, ",".join(f"c{number}" for number in range(10_001)) + "\n" + "1," * 10_000 + "1\n")
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f4", "fortran_order": False, "shape": (10**7, 10**6, 3)})
    with zipfile.ZipFile(tmp_path / "huge.npz", "w") as archive:
        archive.writestr("X.npy", header.getvalue())
    with pytest.raises(painjax.PainjaxError, match=r"huge\.npz, unpacked, needs about 120,000\.0 GB"):
        painjax.load_windows(tmp_path / "huge.npz")


@pytest.mark.parametrize("suffix", [".xlsx", ".parquet", ".csv.gz", None])
def test_other_containers_read_as_the_clean_file(tmp_path, suffix):
    source = FRAME.set_index(["subject", "window"]).astype({"label": "category"})
    if suffix:
        getattr(FRAME, {".xlsx": "to_excel", ".parquet": "to_parquet"}.get(suffix, "to_csv"))(
            source := tmp_path / f"w{suffix}"
        )
    windows, clean = painjax.load_windows(source), load(tmp_path, CLEAN)
    assert fingerprint(windows) == fingerprint(clean) and windows.meta["age"].tolist() == [31, 31, 45, 45]


def stamped_windows(stamp):
    seconds = np.arange(6)[:, None] * 10 + np.arange(100) / 50
    ids = {"subject": 1, "window": np.repeat(np.arange(6), 100), "eda": np.arange(600.0)}
    return pd.DataFrame(ids | {"timestamp": stamp(seconds.ravel())})


@pytest.mark.parametrize("fs", [None, 50])
@pytest.mark.parametrize(
    "stamp",
    [
        lambda t: pd.to_datetime(1.7e9 + t, unit="s").round("ms"),
        lambda t: np.round(1e3 * (1.7e9 + t)),
        lambda t: np.floor(t * 10 + 1e-6) / 10,
        lambda t: t + np.random.default_rng(0).normal(0, 0.01, len(t)),
    ],
    ids=["dates", "unix", "packets", "jitter"],
)
def test_stamps_as_devices_write_them(tmp_path, stamp, fs):
    windows = load(tmp_path, stamped_windows(stamp), fs)
    assert (windows.fs, windows.X.ravel().tolist()) == (50, list(range(600)))


def test_only_the_window_with_a_gap_is_lost(tmp_path, capsys):
    windows = load(tmp_path, stamped_windows(lambda t: t + 0.1 * ((t > 21) & (t < 25))))
    assert windows.window.tolist() == [0, 1, 3, 4, 5]
    assert "line 202: left out 1 of 6 windows for a gap" in capsys.readouterr().err
