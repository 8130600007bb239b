import json
import tarfile
from pathlib import Path

import pytest

ARCHIVE = Path(__file__).with_name("release-0.1.0.tar.xz")


@pytest.fixture(scope="session")
def pinned():
    with tarfile.open(ARCHIVE) as archive:
        return json.load(archive.extractfile("./pinned.json"))


@pytest.fixture
def released(tmp_path, monkeypatch):
    """A fresh copy of all that the release stored, as the working folder."""
    with tarfile.open(ARCHIVE) as archive:
        archive.extractall(tmp_path, filter="data")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TFDS_DATA_DIR", str(tmp_path / "tfds"))
    return tmp_path
