"""As on Windows, where ArrayRecord does not install."""

import numpy as np

import painjax
from tests.downloads import biovid_clip
from tests.support import python

WITHOUT_ARRAY_RECORD = """
import sys
sys.modules["array_record"] = None
import painjax

painjax.prepare("biovid", sys.argv[1], progress=False)
print(painjax.load_windows("biovid").X.sum(dtype=float))
"""


def test_a_dataset_is_prepared_and_read_without_array_record(download, data_dir):
    biovid_clip(download / "biosignals_filtered", "071309_w_21", "PA4-001")
    total = float(python("-c", WITHOUT_ARRAY_RECORD, download))
    assert len(list(data_dir.rglob("*.plain"))) == 1
    plain = painjax.load_windows("biovid")
    painjax.prepare("biovid", download, progress=False, force=True)
    assert not list(data_dir.rglob("*.plain"))
    np.testing.assert_array_equal(plain.X, painjax.load_windows("biovid").X)
    assert total == plain.X.sum(dtype=float)
