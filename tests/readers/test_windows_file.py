import numpy as np
import pytest

from painjax import PainjaxError, load_windows
from painjax.data.windows import fingerprint
from painjax.readers.windows_file import write_windows_file
from tests.support import planted

ARRAYS = {"X": np.ones((3, 5, 1)), "y": [0, 1, 0], "subject": [1, 1, 2], "fs": 4, "channels": ["eda"]}


def test_round_trip(tmp_path):
    windows = planted().replace(start=3.0, simulated=True, meta={"age": np.arange(96)})
    write_windows_file(tmp_path / "w.npz", windows)
    read = load_windows(tmp_path / "w.npz")
    assert fingerprint(read) == fingerprint(windows)
    assert (read.start, read.simulated, read.meta["age"].tolist()) == (3.0, True, list(range(96)))


def test_letter_case_and_extra_arrays(tmp_path):
    renamed = {key.swapcase(): value for key, value in ARRAYS.items()}
    np.savez_compressed(tmp_path / "w.npz", **renamed, sex=["f", "f", "m"], start=[5, 9, 2], other=np.zeros(7))
    read = load_windows(tmp_path / "w.npz")
    assert fingerprint(read) == fingerprint(load_windows(ARRAYS))
    assert (set(read.meta), read.start) == ({"sex", "start"}, None)


def test_rate_is_given_once(tmp_path):
    np.savez(tmp_path / "w.npz", **{key: value for key, value in ARRAYS.items() if key != "fs"})
    assert load_windows(tmp_path / "w.npz", fs=8).fs == 8
    with pytest.raises(PainjaxError, match=r"w\.npz: No array named fs"):
        load_windows(tmp_path / "w.npz")
    with pytest.raises(PainjaxError, match="4 Hz, not 8"):
        load_windows(ARRAYS, fs=8)


def test_pickles_and_cut_files_are_refused(tmp_path):
    path = tmp_path / "w.npz"
    np.savez(path, **ARRAYS | {"subject": np.array(["a", "a", "b"], dtype=object)})
    with pytest.raises(PainjaxError, match="'subject' holds Python objects"):
        load_windows(path)
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(PainjaxError, match="cut short"):
        load_windows(path)
