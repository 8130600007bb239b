import json
import tarfile
from functools import cache
from pathlib import Path

import pytest

from tests.release import commands


def archives_of(release):
    return [Path(__file__).with_name(f"{release}-{part}.tar.xz") for part in ("methods", "options")]


@cache
def _pinned(release):
    with tarfile.open(archives_of(release)[0]) as methods, tarfile.open(archives_of(release)[1]) as options:
        return json.load(methods.extractfile("./pinned.json")) | {
            "options": json.load(options.extractfile("./options.json"))
        }


@pytest.fixture(params=commands.RELEASES)
def release(request):
    return request.param


@pytest.fixture
def pinned(release):
    return _pinned(release)


@pytest.fixture(scope="session")
def unpacked(tmp_path_factory):
    @cache
    def folder_of(release):
        folder = tmp_path_factory.mktemp(release)
        for path in archives_of(release):
            with tarfile.open(path) as archive:
                archive.extractall(folder, filter="data")
        # The changelog's step for a `Method` that set a field which is gone.
        own = (folder / "own.py").read_text()
        if ", first_preset=preset" in own:
            step = 'vars(wrapped)["first_preset"] = preset\n'
            (folder / "own.py").write_text(own.replace(", first_preset=preset", "") + step)
        return folder

    return folder_of


@pytest.fixture
def released(release, unpacked, monkeypatch):
    """All that the release stored, as the working folder. Tests share it, so each changes only its own runs."""
    monkeypatch.chdir(folder := unpacked(release))
    monkeypatch.setenv("TFDS_DATA_DIR", str(folder / "tfds"))
    return folder
