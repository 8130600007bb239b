"""EEGLAB sets, continuous or cut into epochs, through MNE."""

from pathlib import Path

from painjax.data.recording import Recording
from painjax.errors import require
from painjax.readers import limits
from painjax.readers.damage import logged_errors, reading
from painjax.readers.formats.mne_objects import from_mne


def read(path: Path) -> Recording:
    mne = require("mne", "eeg")
    require("pymatreader", "eeg")
    limits.check_memory(path, 8 * path.stat().st_size, "Split it into shorter recordings.")
    with reading(path, "an EEGLAB set"), logged_errors("mne"):
        try:
            data = mne.io.read_raw_eeglab(path, verbose="error")
        except TypeError as error:
            if "trials" not in str(error):
                raise
            data = mne.read_epochs_eeglab(path, verbose="error")
        return from_mne(data, microvolts=True)
