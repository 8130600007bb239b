import pytest

import painjax


@pytest.fixture(autouse=True)
def data_dir(tmp_path, monkeypatch):
    monkeypatch.setenv("TFDS_DATA_DIR", str(tmp_path / "tfds"))
    return tmp_path / "tfds"


@pytest.fixture
def download(tmp_path):
    (tmp_path / "download").mkdir()
    return tmp_path / "download"


@pytest.fixture
def prepared(download):
    """Prepares a dataset from `download`, and gives its windows and its notes."""

    def prepare(name, **options):
        notes = painjax.prepare(name, download, progress=False, **options)["notes"]
        return painjax.load_windows(name), "\n".join(notes)

    return prepare
