"""Sends a table over Lab Streaming Layer to `painjax monitor`: MODEL TABLE LOG ROW. At ROW the sender goes for 10 s.

LSL's discovery broadcasts, so this runs only where loopback is the one network interface. `confined` starts it there.
"""

import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

_THIS_MACHINE = "[ports]\nIPv6 = disable\n[multicast]\nResolveScope = machine\n[log]\nlevel = -2\n"
_PATIENCE = 90


def confined(*command):
    """The command in a new network namespace that has only loopback."""
    unshare = ["unshare", "--net", *["--map-root-user"] * bool(os.geteuid())]
    return [*unshare, "sh", "-c", 'ip link set lo up && exec "$@"', "sh", *map(str, command)]


def wait_for_rows(path, count):
    until = time.monotonic() + _PATIENCE
    while not path.exists() or path.read_bytes().count(b"\n") <= count:
        assert time.monotonic() < until, f"{path} never got {count} rows"
        time.sleep(0.1)


def main(model, table, log, row):
    assert [name for _, name in socket.if_nameindex()] == ["lo"]
    log, table, row = Path(log), pd.read_csv(table), int(row)
    os.environ["LSLAPICFG"] = str(config := log.with_name("lsl_api.cfg"))
    config.write_text(_THIS_MACHINE)
    import pylsl

    times = table.pop("time").to_numpy()
    fs, stamps = round(1 / np.diff(times).mean(), 6), pylsl.local_clock() + times + 10 * (np.arange(len(times)) >= row)
    command = [sys.executable, "-m", "painjax", "monitor", model, "--lsl", "Bed 1", "--out", log, "--seconds", "200"]
    monitor = subprocess.Popen(command)
    try:
        for rows in filter(len, np.split(np.arange(len(table)), [row])):
            info = pylsl.StreamInfo("Bed 1", "Physio", table.shape[1], fs, "double64", "amplifier")
            info.set_channel_labels(list(table))
            outlet = pylsl.StreamOutlet(info)
            assert outlet.wait_for_consumers(_PATIENCE)
            for chunk in np.array_split(rows, 1 + len(rows) // 7):
                outlet.push_chunk(table.to_numpy()[chunk].tolist(), stamps[chunk].tolist())
                time.sleep(0.005)
            wait_for_rows(log.with_name(f"{log.stem}-signals.csv"), rows[-1] + 1)
            del outlet
        time.sleep(1)
        monitor.send_signal(signal.SIGINT)
        return monitor.wait(_PATIENCE)
    finally:
        monitor.kill()


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job would pass on that it is ignored.
    sys.exit(main(*sys.argv[1:]))
