"""Files in each device's format. By default they hold one session, whose samples show where they came from."""

import gzip
import json
import struct
import zipfile
from datetime import datetime

import numpy as np
import pandas as pd

import painjax
from tests import downloads

FS, SECONDS = 32, 24
UNIX = 1_700_000_000  # 2023-11-14 22:13:20 UTC
TIMES = np.arange(FS * SECONDS) / FS
EDA = 2 + TIMES / 2  # Exact in binary, and in 16 bits.
PULSE = np.arange(len(TIMES)) % 100 - 50.0
MARKERS = [(4.0, "1"), (10.5, "2"), (16.0, "1")]
ONSETS = np.array([onset for onset, _ in MARKERS])


def cut(source, tmp_path, **options):
    out = tmp_path / "out" / "windows.npz"
    painjax.prepare("recordings", source, out=out, force=True, progress=False, **options)
    return painjax.load_windows(out)


def codes(markers=MARKERS):
    trigger = np.zeros(len(TIMES))
    for onset, label in markers:
        trigger[round(onset * FS) :][:3] = int(label)
    return trigger


def rows(*columns, separator="\t", end=""):
    return "".join(separator.join(f"{cell:.13g}" for cell in row) + f"{end}\n" for row in zip(*columns, strict=True))


def text(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(content, encoding="utf-8")
    return path


def acq(stem, channels=None, markers=MARKERS, fs=FS):
    """As AcqKnowledge 3.8 writes it. A channel is (name, unit, values, the step in which they are stored, divider)."""
    channels = channels or [("EDA - GSR100C", "microsiemens", EDA, 1 / 64, 1), ("Pulse", "Volts", PULSE, 1, 1)]
    head = bytearray(2976)
    struct.pack_into("<hllh4xd", head, 0, 0, 42, len(head), len(channels), 1000 / fs)
    for name, unit, values, step, divider in channels:
        own = bytearray(256)
        struct.pack_into("<l2x40s22x20sld", own, 0, len(own), name.encode(), unit.encode(), len(values), step)
        struct.pack_into("<h", own, 250, divider)
        head += own
    head += struct.pack("<hh", 4, 0) + struct.pack("<hh", 2, 2) * len(channels)
    moments = np.concatenate([np.arange(len(values)) * divider for _, _, values, _, divider in channels])
    samples = np.concatenate([np.round(values / step).astype("<i2") for _, _, values, step, _ in channels])
    items = b"".join(
        struct.pack("<l6xh", round(onset * fs), len(label)) + label.encode() + b"\0"
        for onset, label in [(0, "Segment 1"), *markers]
    )
    tail = struct.pack("<ll", len(items), len(markers) + 1) + items + b"\x44\x33\x22\x11" + bytes(100)
    stem.parent.mkdir(parents=True, exist_ok=True)
    stem.with_suffix(".acq").write_bytes(head + samples[np.argsort(moments, kind="stable")].tobytes() + tail)
    return stem.with_suffix(".acq")


def acq_text(stem, separator="\t", timed=True, counts="{}"):
    head = (
        f"s01.acq\n{1000 / FS:g} msec/sample\n3 channels\nEDA - GSR100C\nmicrosiemens\nPulse\nVolts\nDigital input\n\n"
    )
    head += separator.join([*["sec"] * timed, "CH1", "CH2", "CH28", "\n"])
    head += separator.join([*[""] * timed, *[counts.format(len(EDA))] * 3, "\n"])
    body = rows(*[TIMES] * timed, EDA, PULSE, codes(), separator=separator, end=separator)
    return text(stem.with_suffix(".txt"), head + body)


def bids(stem, start=-2.5):
    """Its events count from `start` seconds after its first sample. The rate is in a JSON file above it."""
    top, subject = stem.parent, f"sub-{stem.name}"
    text(top / "task-heat_physio.json", json.dumps({"SamplingFrequency": FS, "StartTime": 99}))
    events = "".join(f"{onset + start}\t0\t{label}\n" for onset, label in MARKERS)
    text(top / subject / "func" / f"{subject}_task-heat_events.tsv", f"\ufeffonset\tduration\ttrial_type\n{events}")
    for name, values, more in (("cardiac", PULSE, {}), ("eda", EDA, {"eda": {"Units": "uS"}})):
        base = top / subject / "func" / f"{subject}_task-heat_recording-{name}_physio"
        text(base.with_suffix(".json"), json.dumps({"StartTime": start, "Columns": [name]} | more))
        base.with_suffix(".tsv.gz").write_bytes(gzip.compress(rows(values).encode()))
    return base.with_suffix(".tsv.gz")


def labchart_block(days=45000.5, unit="µS", eda=EDA):
    head = f"Interval=\t{1 / FS} s\nExcelDateTime=\t{days!r}\t03/15/23\nTimeFormat=\tStartOfBlock\nDateFormat=\t\n"
    head += f"ChannelTitle=\tGSR\tPulse\nRange=\t40.00 {unit}\t10.000 V\nUnitName=\t*\t*\n"
    lines = rows(TIMES, eda, PULSE).splitlines()
    for onset, label in MARKERS:
        lines[round(onset * FS)] += f"\t#* {label} "
    return head + "\n".join(lines) + "\n"


def labchart(stem):
    return text(stem.with_suffix(".txt"), labchart_block())


def acq_matlab(stem, **changes):
    from scipy.io import savemat

    described = {"labels": ["EDA - GSR100C", "Pulse", "Digital input"], "units": ["microsiemens", "Volts", ""]}
    timing = {"isi": 1000 / FS, "isi_units": "ms", "start_sample": 0}
    savemat(stem.with_suffix(".mat"), {"data": np.column_stack([EDA, PULSE, codes()])} | described | timing | changes)
    return stem.with_suffix(".mat")


def labchart_matlab(stem, **changes):
    """In MATLAB's version 4. Its comments count ticks of a faster channel, which was not exported."""
    from scipy.io import savemat

    size = len(EDA)
    variables = {
        "data": np.concatenate([EDA * 1e-6, PULSE]),
        "datastart": [[1.0], [size + 1]],
        "dataend": [[float(size)], [2 * size]],
        "titles": ["GSR", "Pulse"],
        "unittext": ["V ", "S "],
        "unittextmap": [[2.0], [1]],
        "blocktimes": 739_204.5,  # Noon on 14 November 2023.
        "tickrate": 1000.0,
        "samplerate": [[float(FS)], [FS]],
        "firstsampleoffset": [[0.0], [0]],
        "comtext": ["1 ", "2 "],
        "com": [[-1, 1, 1000 * onset, 1, int(label)] for onset, label in MARKERS],
    }
    savemat(stem.with_suffix(".mat"), variables | changes, format="4")
    return stem.with_suffix(".mat")


def headerless(stem):
    head = f"% Logger 2.1\n% Sampling rate (Hz): {FS}\n% Columns: EDA [uS], PPG, trigger\n"
    return text(stem.with_suffix(".txt"), head + rows(EDA, PULSE, codes(), separator=", "))


def xdf(stem, stamps=TIMES, kept=slice(None), more=()):
    """`more` are streams of whole numbers, as (name, type, stated rate, times, values, source)."""

    def chunk(tag, stream, content):
        return struct.pack("<BIHI", 4, len(content) + 6, tag, stream) + content

    def header(name, kind, count, rate, form, desc="", source=""):
        fields = {"name": name, "type": kind, "channel_count": count, "nominal_srate": rate, "channel_format": form}
        fields["source_id"] = source
        return f"<info>{''.join(f'<{k}>{v}</{k}>' for k, v in fields.items())}<desc>{desc}</desc></info>".encode()

    labels = "".join(f"<channel><label>{n}</label><unit>{u}</unit></channel>" for n, u in (("GSR", "uS"), ("PPG", "")))
    samples = [struct.pack("<Bdff", 8, 500 + at, *row) for at, *row in np.column_stack([stamps, EDA, PULSE])[kept]]
    marks = [struct.pack("<BdBB", 8, 500 + onset, 1, len(label)) + label.encode() for onset, label in MARKERS]
    streams = {
        1: (header("Wrist", "Physio", 2, FS, "float32", f"<channels>{labels}</channels>"), samples),
        2: (header("Task", "Markers", 1, 0, "string"), marks),
        3: (header("Silent", "EEG", 1, 10, "float32"), []),
    }
    for number, (name, kind, rate, times, values, source) in enumerate(more, 4):
        sent = [struct.pack("<Bdi", 8, 500 + at, int(value)) for at, value in zip(times, values, strict=True)]
        streams[number] = header(name, kind, 1, rate, "int32", source=source), sent
    content = b"XDF:" + b"".join(chunk(2, number, head) for number, (head, _) in streams.items())
    for number, (_, own) in streams.items():
        content += chunk(3, number, struct.pack("<BI", 4, len(own)) + b"".join(own)) + chunk(6, number, b"<info/>")
    stem.with_suffix(".xdf").write_bytes(content)
    return stem.with_suffix(".xdf")


def wfdb(stem):
    import wfdb

    where = {"write_dir": str(stem.parent)}
    scales = {"fmt": ["16"] * 2, "adc_gain": [64, 1], "baseline": [0, 0]}
    wfdb.wrsamp(stem.name, FS, ["uS", "NU"], ["EDA", "Pleth"], np.column_stack([EDA, PULSE]), **scales, **where)
    onsets, labels = zip(*MARKERS, strict=True)
    samples = np.round(np.array(onsets) * 250).astype(int)
    wfdb.wrann(stem.name, "evt", samples, ['"'] * 3, aux_note=list(labels), fs=250, **where)
    return stem.with_suffix(".hea")


def e4(stem, eda=EDA[::8], tags=tuple(onset for onset, _ in MARKERS), start=UNIX):
    pulse = np.resize(np.repeat(PULSE, 2), 16 * len(eda))
    text(stem / "EDA.csv", rows([start, 4, *eda]))
    text(stem / "BVP.csv", rows([start, 64, *pulse]))
    text(stem / "HR.csv", rows([start + 10, 1, *np.full(len(eda) // 4 - 10, 70)]))
    text(stem / "ACC.csv", rows(*[[start, 32, *pulse[::2]]] * 3, separator=", "))
    text(stem / "IBI.csv", f"{start}, IBI\n3.2,0.8\n")
    text(stem / "tags.csv", rows([start + onset for onset in tags]))
    text(stem / "info.txt", ".csv files in this archive are in the following format:\n")
    return stem


def e4_zip(stem):
    with zipfile.ZipFile(stem.with_suffix(".zip"), "w", zipfile.ZIP_DEFLATED) as archive:
        for path in list(e4(stem).iterdir()):
            archive.write(path, path.name)
            path.unlink()
    return stem.with_suffix(".zip")


def embrace(stem, start=0.0, participant="007"):
    import fastavro

    def record(name, **fields):
        return {"type": "record", "name": name, "fields": [{"name": key, "type": fields[key]} for key in fields]}

    def sensor(name):
        return record(
            name, timestampStart="long", samplingFrequency="float", values={"type": "array", "items": "float"}
        )

    zero = round((UNIX + start) * 10**6)
    sensors = {"eda": (4, EDA[::8] + start / 2), "bvp": (FS, PULSE), "temperature": (0, EDA[:0])}
    raw = {
        key: {"timestampStart": zero * bool(fs), "samplingFrequency": fs, "values": x.tolist()}
        for key, (fs, x) in sensors.items()
    }
    raw["tags"] = {"tagsTimeMicros": [zero + round(onset * 10**6) for onset, _ in MARKERS]}
    tags = record("Tags", tagsTimeMicros={"type": "array", "items": "long"})
    schema = record(
        "Data",
        enrollment=record("Enrollment", participantID="string"),
        rawData=record("Raw", tags=tags, **{key: sensor(key.title()) for key in sensors}),
    )
    path = stem.with_name(f"{stem.name}_{zero // 10**6}.avro")
    with path.open("wb") as stream:
        fastavro.writer(stream, schema, [{"enrollment": {"participantID": participant}, "rawData": raw}])
    return path


def shimmer(stem, device="Shimmer_40AC"):
    names = "Timestamp_Unix GSR_Range GSR_Skin_Conductance GSR_Skin_Resistance PPG_A13 Event_Marker"
    head = (
        '"sep=;"\n'
        + "".join(f"{device}_{name}_CAL;" for name in names.split())
        + "\nms;no_units;uS;kOhms;mV;no_units;\n"
    )
    columns = np.round(1000 * (UNIX + TIMES)), 0 * EDA, EDA, 1000 / EDA, PULSE, np.where(codes(), codes(), -1)
    return text(stem.with_suffix(".csv"), head + rows(*columns, separator=";", end=";")[:-2] + "\n")


def opensignals(stem, kept=slice(None)):
    columns = {"column": ["nSeq", "I1", "A1", "A2"], "label": ["A1", "A2"], "sensor": ["EDABITREV", "BVP"]}
    device = columns | {"sampling rate": FS, "date": "2023-11-14", "time": "22:13:20.0"}
    head = f"# OpenSignals Text File Format. Version 1\n# {json.dumps({'20:16': device})}\n# EndOfHeader\n"
    samples = np.column_stack([np.arange(len(EDA)) % 16, codes() > 0, EDA, PULSE])[kept]
    return text(stem.with_suffix(".txt"), head + rows(*samples.T, end="\t"))


def edf(stem, signals=None, markers=MARKERS, bdf=False):
    """A signal is (name, unit, values, rate, the step in which its values are stored)."""
    import edfio

    signals = signals or [("EDA", "uS", EDA, FS, 1 / 64), ("Pleth", "", PULSE, FS, 1)]
    file, signal = (edfio.Bdf, edfio.BdfSignal) if bdf else (edfio.Edf, edfio.EdfSignal)
    made = [
        signal(
            values,
            fs,
            label=name,
            physical_dimension=unit,
            digital_range=(-32000, 32000),
            physical_range=(-32000 * step, 32000 * step),
        )
        for name, unit, values, fs, step in signals
    ]
    annotations = [edfio.EdfAnnotation(onset, None, label) for onset, label in markers]
    started = datetime(2023, 11, 14, 22, 13, 20)
    path = stem.with_suffix(".bdf" if bdf else ".edf")
    recording = edfio.Recording(startdate=started.date())
    file(made, annotations=annotations, starttime=started.time(), recording=recording).write(path)
    return path


def bdf(stem):
    signals = [("GSR1", "nS", 1000 * EDA, FS, 1000 / 64), ("Plet PPG", "uV", PULSE, FS, 1)]
    return edf(stem, [*signals, ("Status", "Boolean", (codes() - 256) / 32, FS, 1 / 32)], [], bdf=True)


def brainvision(stem, markers=None):
    markers = markers or [("Stimulus", label, round(onset * FS)) for onset, label in MARKERS]
    path = downloads.brainvision(
        stem.with_suffix(".vhdr"), np.column_stack([EDA * 64, PULSE * 10]), ["GSR", "PPG"], FS, markers
    )
    return text(path, path.read_text("utf-8-sig").replace("GSR,,0.1", "GSR,,0.015625"))


def raw():
    import mne

    info = mne.create_info(["skin", "PPG", "STI 014"], FS, ["gsr", "misc", "stim"])
    return mne.io.RawArray(np.stack([EDA * 1e-6, PULSE, codes()]), info, first_samp=320, verbose="error")


def epochs():
    import mne

    events = np.array([[320 + round(onset * FS), 0, int(label)] for onset, label in MARKERS])
    return mne.Epochs(raw(), events, {"rest": 1, "pain": 2}, -1, 2 - 1 / FS, None, verbose="error")


def fif(stem):
    raw().save(stem.with_suffix(".fif"), fmt="double", verbose="error")
    return stem.with_suffix(".fif")


def eeglab(stem, markers=MARKERS):
    from scipy.io import savemat

    channels = np.rec.fromrecords([("GSR",), ("PPG",)], dtype=[("labels", object)])
    events = [(label, onset * FS + 1, 0.0) for onset, label in markers]
    events = np.rec.fromrecords(events, dtype=[("type", object), ("latency", object), ("duration", object)])
    sizes = {"nbchan": 2, "pnts": len(EDA), "trials": 1, "srate": float(FS), "xmin": 0.0, "xmax": TIMES[-1]}
    np.column_stack([EDA, PULSE]).astype("<f4").tofile(stem.with_suffix(".fdt"))
    savemat(
        stem.with_suffix(".set"), {"EEG": sizes | {"data": f"{stem.name}.fdt", "chanlocs": channels, "event": events}}
    )
    return stem.with_suffix(".set")


def frame():
    return pd.DataFrame({"time": TIMES, "EDA (µS)": EDA, "ppg": PULSE, "trigger": codes()})


def table(stem, suffix):
    path = stem.with_name(stem.name + suffix)
    getattr(frame(), {".xlsx": "to_excel", ".parquet": "to_parquet"}.get(suffix, "to_csv"))(path, index=False)
    return path


WRITERS = {
    **{write.__name__: write for write in (acq, acq_text, bids, labchart, xdf, wfdb, e4, e4_zip, embrace, shimmer)},
    **{write.__name__: write for write in (opensignals, edf, bdf, brainvision, fif, eeglab)},
    **{write.__name__: write for write in (acq_matlab, labchart_matlab, headerless)},
    **{suffix: lambda stem, suffix=suffix: table(stem, suffix) for suffix in (".csv", ".csv.gz", ".xlsx", ".parquet")},
}
