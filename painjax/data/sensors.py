"""What a column's name says that it is: a sensor on the body, an electrode, or a part of the experiment.

A name is the weakest evidence. What a file states about a channel comes before it, and so does its behaviour.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

# The 62 scalp channels of the Brain Mediators recordings (Tiemann et al. 2018), in their order.
_NAMES = """
Fp1 Fp2 F3 F4 C3 C4 P3 P4 O1 O2 F7 F8 T7 T8 P7 P8 Fz Cz Pz Oz FC1 FC2 CP1 CP2 FC5 FC6 CP5 CP6
TP9 TP10 P1 P2 C1 C2 FT9 FT10 AF3 AF4 FC3 FC4 CP3 CP4 PO3 PO4 F5 F6 C5 C6 P5 P6 PO9 Iz
FT7 FT8 TP7 TP8 PO7 PO8 Fpz PO10 CPz POz
"""
SCALP_CHANNELS = tuple(_NAMES.split())

SENSORS = ("eda", "ecg", "emg", "bvp", "resp")
ENVELOPE = "envelope"  # The sensor of an EMG channel that is found to be rectified or smoothed already.
MAIN = (*SENSORS, "eeg", "pupil")  # What a study of pain is recorded for. Other kinds come along with these.
NOT_BODILY = ("trigger", "housekeeping")
STEPWISE = ("heart rate", "beat intervals", "spo2", "nociception", "temperature", "acceleration", "rotation")
_ONE_OF_A_KIND = (*SENSORS, "temperature", "heart rate", "spo2", "pupil")  # Two devices' channels of these correspond.


class _Words(NamedTuple):
    """Patterns for whole words."""

    clear: str
    ambiguous: str = ""  # These lose to a word of the experiment: `pain_resp` is a response.
    alone: str = ""  # Plain words, which as a whole name leave no doubt.


# Tried in order. BITalino appends BIT and BITREV to its sensors' names, and BIDS calls the finger pulse `cardiac`.
_KINDS = {
    "eda": _Words(r"eda(bit(rev)?)?|gsr|scr|scl|(skin)?conductance|electrodermal|galvanic|skin cond|hautleit\w+"),
    "ecg": _Words(r"ecg(bit(rev)?)?|ekg|electrocardiogram"),
    "emg": _Words(r"[sf]?emg(bit(rev)?)?|electromyogram"),
    "bvp": _Words(r"bvp|ppg|pleth?|(photo)?plethysmogra(m|ph|phy)|digital (volume )?pulse", r"pulse?|cardiac"),
    "resp": _Words(r"respbit(rev)?|respiration|respiratory|breath|breathing|pzt|airflow|atmung", r"resp|rsp|rip"),
    "housekeeping": _Words(
        r"range|quality|battery|batt|rssi|nseq|counter|packet|(ecg|emg|exg).* status|sample ?(index|number)|not ?used|"
        r"packet ?number|"
        r"data ?(length|reliability)|protocol ?version|head ?band ?on|hsi|ambient(?! temp)"
    ),
    "trigger": _Words(
        r"mark(er)?s?|mrk|trg|d?trig(ger)?s?|sti|stim|status|events?|ttl|dig|digital|di|din|dio|sync|button|"
        r"photo ?(sensor|diode|cell)",
        alone="trigger marker event status stim",
    ),
    "resistance": _Words(r"(skin|gsr|eda) resistance"),
    "heart rate": _Words(r"(heart|pulse|ecg|ppg) ?rate", r"hr"),
    "beat intervals": _Words(r"ibi|ppi|(rr|pp|beat) intervals?", r"rr"),
    "eog": _Words(r"[hvlr]?eog[hvlr]?"),
    "eeg": _Words(r"eeg(bit(rev)?)?"),
    "meg": _Words(r"meg"),
    "temperature": _Words(r"skt|skin temp(erature)?", r"temp|tmp|temperature"),
    "acceleration": _Words(r"acc[xyz]|accel|accelerometer|acceleration", r"acc"),
    "rotation": _Words(r"gyro?|gyroscope"),
    "magnetism": _Words(r"magn|magnetometer", r"mag"),
    "spo2": _Words(r"spo|sao"),
    "pupil": _Words(r"pupil"),
    "blood pressure": _Words(r"abp|nibp|blood pressure", r"bp"),
    "perfusion": _Words(r"perfusion|doppler|speckle|ldf|flowmetry|(blood|laser) ?(flow|flux)"),
    "nociception": _Words(r"nol|nociception|bispectral|surgical pleth|(ani|spi|bis) index"),
}
# What a column of the experiment may be. The ambiguous words also occur in the names of signals, as `index` does.
_ROLES = {
    "marker": _KINDS["trigger"]._replace(ambiguous=r"annotations?|tags?|labels?|condition|class|phase|cue|code|onset"),
    "stimulus": _Words(
        r"stimul(us|i|ator|ation)|heater|thermode|tec|peltier|laser|shock|medoc|tsa|setpoint|destination",
        alone="stimulus heater heater[c] heatercleaned",
    ),
    "rating": _Words(
        r"ratings?|(co)?vas|nrs|likert|pain|intensity|unpleasantness|schmerz|slider|keys?|keypress",
        r"rt|corr|correct",
        "rating vas nrs covas pain painrates painlabels",
    ),
    "clock": _Words(
        r"timestamps?|unixtime|datetime", r"time|zeit|stamps?|clock|unix|date|elapsed|ticks?|(milli)?seconds"
    ),
    "counter": _Words(
        r"nseq|counter|packet|unnamed",
        r"seq|sequence|index|idx|frame|row|trial|block|samples?|epoch",
        "index sample row trial session run split sex age",
    ),
}
_FILLERS = r"id|n[or]?|num(ber)?|count|[mun]?s|sec|ch(annel)?|in(put)?|raw|value|type|utc|local|of"
# Named for a sensor, but about it or computed from it.
_ABOUT = (
    r"range|quality|status\w*|battery|rate|bpm|hr|ibi|rr|hrv|peaks|onsets|differentiated|derivative|resistance|"
    r"transit|trig(ger)?|markers?|timestamps?|ambient|surgical|pulse( \w+)? (width|time|pressure)|"
    r"(scanner|heat|tms) pulse"
)
_LEAD = r"(lead ?)?(ii|iii|av[rlf])|lead ?(i|v[1-6])|ml(i|ii|iii)|mcl[1-6]"
_SITE = r"(?:fp|af|f|ft|fc|t|c|tp|cp|p|po|o|i|aff|ffc|fft|fcc|ftt|ccp|ttp|cpp|tpp|ppo|poo|oi)(?:z|10|[1-9])h?|nz"
_ELECTRODE = re.compile(rf"(?:raw[ _])?(?:{_SITE})\.*(?:\s*[-:_]\s*(?:{_SITE}|ref|le|avg?|[am][12]))?")


class Meaning(NamedTuple):
    kind: str | None  # A sensor, or one of `NOT_BODILY`.
    role: str | None  # What it is in the experiment, if it is no signal of the body.
    sure: bool  # Whether the name allows no other reading.


def _spellings(name: str) -> list[str]:
    """Its words in lower case, with and without a space where the case changes."""
    split = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", name)
    return [re.sub("[^a-z]+", " ", one.casefold()).strip() for one in (name, split)]


def words_of(name: str) -> str:
    return " ".join(_spellings(name))


def _has(pattern: str, spellings: list[str]) -> bool:
    return bool(pattern) and any(re.search(rf"\b(?:{pattern})\b", words) for words in spellings)


@lru_cache(maxsize=4096)
def meaning_of(name: str) -> Meaning:
    plain = name.strip().casefold()
    if re.fullmatch(_LEAD, plain) or _ELECTRODE.fullmatch(plain):
        return Meaning("ecg" if re.fullmatch(_LEAD, plain) else "eeg", None, True)
    words, unitless = _spellings(name), _spellings(re.sub(r"[(\[].*?[)\]]", " ", name))
    clear = next((role for role, known in _ROLES.items() if _has(known.clear, unitless)), None)
    hinted = next((role for role, known in _ROLES.items() if _has(known.ambiguous, unitless)), None)
    kinds = {kind: known for kind, known in _KINDS.items() if kind not in SENSORS or not _has(_ABOUT, words)}
    named = [kind for kind, known in kinds.items() if _has(known.clear, words)]
    possible = [] if clear else [kind for kind, known in kinds.items() if _has(known.ambiguous, words)]
    kind = min((*named, *possible), key=lambda kind: _rank(kind, kind in named), default=None)
    if kind and kind not in NOT_BODILY:
        return Meaning(kind, None, kind in named and not (clear or hinted))
    # `Sample number` is a counter, and `NOL index` need not be one.
    others = "|".join([_FILLERS, *(known.ambiguous for known in _ROLES.values() if known.ambiguous)])
    only_hints = any(all(re.fullmatch(others, word) for word in one.split()) for one in unitless)
    return Meaning(kind, clear or (hinted if only_hints else None), bool(kind or clear))


def _rank(kind: str, clear: bool) -> tuple[bool, bool, int]:
    """The usual sensors first, and of those, one that is clearly named: `cardiac ECG` is no pulse."""
    return kind not in SENSORS, kind in SENSORS and not clear, list(_KINDS).index(kind)


def kind_of(channel: str) -> str | None:
    """One of `SENSORS`, or `eeg`, `temperature`, `acceleration`, `trigger` or another."""
    return meaning_of(channel).kind


def sensor_of(channel: str) -> str | None:
    """`eda`, `ecg`, `emg`, `bvp` or `resp`; None for any other channel."""
    return kind if (kind := kind_of(channel)) in SENSORS else None


def is_never_a_signal(folded: str) -> bool:
    """Whether a whole name, in lower case and without spaces, only ever counts rows or describes the experiment."""
    return any(folded in known.alone.split() for known in _ROLES.values())


def by_name_or_sensor(wanted: Sequence[str], channels: Sequence[str]) -> list[str]:
    """The same names, with a sensor that no channel is called by replaced by all of its channels."""
    called = {name.casefold() for name in channels}
    of_sensor = ([one for one in channels if kind_of(one) == name.casefold() not in called] for name in wanted)
    return [one for name, own in zip(wanted, of_sensor, strict=True) for one in own or [name]]


def site_of(channel: str) -> str:
    """A channel's name without its type or device and a common reference, in lower case: `fp1` for `EEG Fp1-Ref`."""
    return re.sub(r"^(eeg|shimmer_?[\da-f]{4})[ _:-]*(?=.)|[ _-]+(ref|le|avg?)$|\.+$", "", channel.strip().casefold())


def counterparts(channel: str, sensor: str | None, among: Mapping[str, str | None]) -> list[str]:
    """The channels that may stand for `channel`: by name, or else by sensor. `among` gives each one's sensor."""
    likenesses: tuple[Callable[[str], str], ...] = (str, lambda name: re.sub("[ _]", "", name.casefold()), site_of)
    for like in likenesses:
        if same := [name for name in among if like(name) == like(channel)]:
            return same
    return [name for name, own in among.items() if own == sensor] if sensor in _ONE_OF_A_KIND else []
