"""The one atomic write, lock and guard against overwriting."""

import subprocess
import sys

import pytest

from painjax.errors import PainjaxError
from painjax.files import PARTIAL, check_replaceable, replacing, write_text, writing

KILLED = """
import os, signal, sys
from pathlib import Path
from painjax.files import replacing

with replacing(Path(sys.argv[1], "file")) as file, replacing(Path(sys.argv[1], "folder")) as folder:
    file.write_text("half")
    folder.mkdir()
    (folder / "inner").write_text("half")
    os.kill(os.getpid(), signal.SIGKILL)
"""


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def test_the_next_write_removes_what_a_kill_left_and_nothing_that_is_being_written(tmp_path):
    write_text(tmp_path / "file", "old")
    subprocess.run([sys.executable, "-c", KILLED, tmp_path], check=False)
    assert len(names(tmp_path)) == 3 and (tmp_path / "file").read_text() == "old"
    elsewhere = tmp_path / f"{PARTIAL}00000000-999999999-1-file"  # Another machine's.
    elsewhere.write_text("half")
    with replacing(tmp_path / "slow") as partial:
        partial.write_text("whole")
        write_text(tmp_path / "other", "new")
    assert names(tmp_path) == [elsewhere.name, "file", "other", "slow"]


def test_a_failure_leaves_the_old_file(tmp_path):
    write_text(tmp_path / "file", "old")
    with pytest.raises(KeyError), replacing(tmp_path / "file") as partial:
        partial.write_text("half")
        raise KeyError
    assert names(tmp_path) == ["file"] and (tmp_path / "file").read_text() == "old"


def test_a_folder_has_one_writer_at_a_time(tmp_path):
    for _ in range(2):
        with writing(tmp_path), pytest.raises(PainjaxError, match="Another process"), writing(tmp_path):
            pass


def test_only_an_empty_file_or_our_own_may_be_replaced(tmp_path):
    def check(text):
        (tmp_path / "file").write_text(text)
        check_replaceable(tmp_path / "file", lambda path: path.read_text() == "ours", "ours")

    check("")
    check("ours")
    with pytest.raises(PainjaxError, match="is not ours"):
        check("theirs")
    with pytest.raises(PainjaxError, match="is a folder"):
        check_replaceable(tmp_path, lambda path: True, "ours")
