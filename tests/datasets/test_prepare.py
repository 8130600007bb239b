import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import painjax
from painjax.datasets import DATASETS, builders
from painjax.datasets.common.stored import read_prepared
from tests.downloads import biovid_clip
from tests.support import cli, python

SUBJECT = "071309_w_21"
REOPEN = """
import importlib.util, json, socket, sys
socket.getaddrinfo = socket.socket.connect = lambda *arguments, **options: sys.exit("reached for the network")
import tensorflow_datasets as tfds
found = {}
for folder in sys.argv[1:]:
    example = tfds.builder_from_directory(folder).as_data_source(split="windows")[1]
    found[folder] = [example["signal"].shape, float(example["signal"].sum()), int(example["label"])]
assert "painjax" not in sys.modules and "tensorflow" not in sys.modules
print(json.dumps(found))
"""


@pytest.fixture
def clip(download):
    return biovid_clip(download / "biosignals_filtered", SUBJECT, "PA4-001")


def test_every_variant_reopens_in_a_process_that_has_only_tfds(monkeypatch):
    expected = {}
    for builder in (builder for name in DATASETS for builder in builders(name)):
        layout = builder.layout
        X = np.zeros((2, layout.length, len(layout.channels)))  # Ends in zero bytes, which must not be trimmed.
        X[1, 0, 0] = 5
        meta = {key: np.ones(2, dtype=kind) for key, kind in layout.meta.items()}
        windows = painjax.Windows(X, [-1, 1], ["Zoë"] * 2, layout.fs, layout.channels, layout.classes, meta=meta)
        monkeypatch.setattr(type(builder), "recordings", lambda self, windows=windows: iter([windows]))
        builder.rebuild(Path())
        read = read_prepared(Path(builder.data_dir), builder.title)
        assert (read.subjects, read.y.tolist(), read.X.sum()) == (["Zoë"], [-1, 1], 5)
        expected[builder.data_dir] = [list(X.shape[1:]), 5, 1]
    assert json.loads(python("-c", REOPEN, *expected)) == expected


def test_tfds_can_drive_a_builder_itself(download, clip):
    import tensorflow_datasets as tfds

    (builder,) = builders("biovid/filtered")
    builder.download_and_prepare(download_config=tfds.download.DownloadConfig(manual_dir=download))
    assert builder.as_data_source(split="windows")[0]["label"] == painjax.load_windows("biovid").y[0] == 4


def test_the_command_compares_counts_and_says_nothing_of_tfds(download, clip, tmp_path):
    result = cli("prepare", "biovid", "--from", download, "--out", tmp_path / "copy.npz")
    assert ["windows", "1", "8700"] in [line.split() for line in result.stdout.splitlines()]
    assert "differ from the published" in result.stderr
    assert "Downloading" not in result.output
    np.testing.assert_array_equal(painjax.load_windows(tmp_path / "copy.npz").X, painjax.load_windows("biovid").X)
    assert "up to date" in cli("prepare", "biovid").stdout


def test_changed_files_are_noticed(download, clip, prepared, capsys):
    prepared("biovid")
    assert capsys.readouterr().err.strip() == ""
    biovid_clip(clip.parents[1], SUBJECT, "PA4-001", first=1000)
    biovid_clip(clip.parents[1], SUBJECT, "BL1-081")
    assert painjax.load_windows("biovid").X[:, 0, 0].tolist() == [0]
    warning = capsys.readouterr().err
    assert "BL1-081" in warning and "PA4-001" in warning
    assert not painjax.prepare("biovid", progress=False)["reused"]
    shutil.rmtree(download)
    assert painjax.load_windows("biovid").X[:, 0, 0].tolist() == [0, 1000]
    assert capsys.readouterr().err.strip() == ""


def test_a_failure_leaves_what_was_there(clip, prepared, data_dir):
    def fail():
        short = biovid_clip(clip.parents[1], "120614_w_61", "PA4-001")
        short.write_text("".join(short.read_text().splitlines(keepends=True)[:100]))
        with pytest.raises(painjax.PainjaxError, match=r"PA4-001_bio\.csv has 99 rows"):
            prepared("biovid")
        short.unlink()

    fail()
    assert [path.name for path in data_dir.rglob("*") if path.is_file()] in ([], [".lock"])
    with pytest.raises(painjax.PainjaxError, match="painjax prepare biovid --from DIR"):
        painjax.load_windows("biovid")
    prepared("biovid")
    fail()
    assert painjax.load_windows("biovid").subjects == [SUBJECT]


def test_a_damaged_store_is_refused_and_prepared_again(clip, prepared, data_dir):
    prepared("biovid")
    (shard,) = data_dir.rglob("*.array_record*")
    shard.write_bytes(shard.read_bytes()[:20_000])
    with pytest.raises(painjax.PainjaxError, match="is damaged"):
        painjax.load_windows("biovid")
    assert len(prepared("biovid")[0]) == 1


def test_files_of_others_are_not_replaced(download, clip, data_dir):
    theirs = data_dir / "biovid" / "filtered" / "1.0.0" / "notes.npz"
    theirs.parent.mkdir(parents=True)
    theirs.write_text("mine")
    assert "painjax did not write" in cli("prepare", "biovid", "--from", download, "--force").stderr
    assert "--force" in cli("prepare", "biovid", "--from", download, "--out", theirs).stderr
    assert theirs.read_text() == "mine"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("biovid --from {}", "Unpack biosignals_raw.zip first"),
        ("biovid --from {}/biosignals_raw.zip", "is a file"),
        ("biovid --from {}/absent", "does not exist"),
        ("biovid", "--from DIR"),
        ("biovid/rwa --from {}", "Did you mean 'raw'"),
        ("biovd --from {}", "Did you mean 'biovid'"),
        ("pmed --from {} --length 3", "does not take --length"),
        ("simulated --from {}", "does not take --from"),
        ("recordings --from {}", "--out windows.npz"),
    ],
)
def test_mistakes_get_a_remedy(download, arguments, message):
    (download / "biosignals_raw.zip").touch()
    result = cli("prepare", *(word.format(download) for word in arguments.split()))
    assert result.exit_code == 2
    assert message in result.stderr
