from tests.downloads import biovid_clip
from tests.support import python

# The system refuses to let any file grow past 10 kB, as a full disk would.
PREPARE = """
import resource, signal, sys
import painjax

painjax.prepare("biovid", sys.argv[1], progress=False)
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, 10_000))
try:
    painjax.prepare("biovid", sys.argv[1], progress=False, force=True)
except painjax.PainjaxError as error:
    print(error, len(painjax.load_windows("biovid")), "window")
"""


def test_a_full_disk_gives_one_message_and_keeps_the_prepared_dataset(download):
    biovid_clip(download / "biosignals_filtered", "071309_w_21", "PA4-001")
    printed = python("-c", PREPARE, download)
    assert "the disk or your quota is full" in printed and "1 window" in printed
