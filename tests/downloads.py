"""Small downloads and recordings in the layouts of the real ones, with values that show where they came from."""

import numpy as np
import pandas as pd


def write(path, columns, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    pd.DataFrame(columns).to_csv(path, index=False, **options)
    return path


def ramps(names, rows, first=0):
    """Each column counts the rows from `first`, plus a sixteenth for each column before it."""
    return {name: first + np.arange(rows) + position / 16 for position, name in enumerate(names)}


BIOVID_COLUMNS = ("gsr", "ecg", "emg_trapezius", "emg_corrugator", "emg_zygomaticus")


def biovid_clip(folder, subject, name, first=0):
    columns = {"time": np.arange(2816) * 10**6 // 512} | ramps(BIOVID_COLUMNS, 2816, first)
    return write(folder / subject / f"{subject}-{name}_bio.csv", columns, sep="\t")


def brainvision(path, samples, channels, fs, markers=()):
    """`samples` are (time, channel) integers, each worth 0.1 µV; `markers` are (type, description, sample)."""
    path.parent.mkdir(parents=True, exist_ok=True)
    common = f"[Common Infos]\nCodepage=UTF-8\nDataFile={path.stem}.eeg\n"
    units = {name: "µS" if "GSR" in name else "µV" for name in channels}
    path.write_text(
        f"Brain Vision Data Exchange Header File Version 1.0\n{common}MarkerFile={path.stem}.vmrk\n"
        f"DataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels={len(channels)}\n"
        f"SamplingInterval={1e6 / fs:g}\n[Binary Infos]\nBinaryFormat=INT_16\n[Channel Infos]\n"
        + "".join(f"Ch{number}={name},,0.1,{units[name]}\n" for number, name in enumerate(channels, 1))
        + "[Comment]\n\nA m p l i f i e r  S e t u p\n",
        encoding="utf-8-sig",
    )
    path.with_suffix(".vmrk").write_text(
        f"Brain Vision Data Exchange Marker File, Version 1.0\n{common}[Marker Infos]\n"
        "Mk1=New Segment,,1,1,0,20160101120000000000\n"
        + "".join(f"Mk{number}={kind},{text},{at + 1},1,0\n" for number, (kind, text, at) in enumerate(markers, 2)),
        encoding="utf-8",
    )
    np.asarray(samples, dtype="<i2").tofile(path.with_suffix(".eeg"))
    return path


def edf(path, samples, units, fs):
    """Whole seconds of (time, channel) integers, each worth one of its channel's unit; `units` is by channel."""
    count, seconds = len(units), len(samples) // fs
    fields = [("0", 8), ("X X X X", 80), ("Startdate X X X X", 80), ("01.01.20", 8), ("00.00.00", 8)]
    fields += [(256 * (count + 1), 8), ("", 44), (seconds, 8), (1, 8), (count, 4)]
    fields += [(name, 16) for name in units] + [("", 80)] * count + [(unit, 8) for unit in units.values()]
    for value, width in ((-32768, 8), (32767, 8), (-32768, 8), (32767, 8), ("", 80), (fs, 8), ("", 32)):
        fields += [(value, width)] * count
    records = np.asarray(samples, dtype="<i2").reshape(seconds, fs, count).transpose(0, 2, 1)
    path.write_bytes("".join(str(value).ljust(width) for value, width in fields).encode() + records.tobytes())
    return path
