"""Which kind of sensor a channel comes from, told by its name."""

import re
from collections.abc import Callable, Mapping
from functools import lru_cache

SENSORS = ("eda", "ecg", "emg", "bvp", "resp")
_ONE_OF_A_KIND = (*SENSORS, "temperature", "heart rate", "spo2")  # Two devices' channels of these correspond.

# Patterns for whole words, tried in order. BITalino appends BIT and BITREV to its sensors' names.
_WORDS = {
    "eda": r"eda(bit(rev)?)?|gsr|scr|scl|(skin)?conductance|electrodermal|galvanic|skin cond|hautleit\w+",
    "ecg": r"ecg(bit(rev)?)?|ekg|electrocardiogram",
    "emg": r"[sf]?emg(bit(rev)?)?|electromyogram",
    "bvp": r"bvp|ppg|pleth?|(photo)?plethysmogra(m|ph|phy)",
    "resp": r"resp(bit(rev)?)?|rsp|respiration|respiratory|breath|breathing|pzt|rip|airflow|atmung",
}
_PULSE = r"pulse?|cardiac"  # BIDS calls the finger pulse `cardiac`.
_NOT_THE_BODYS_PULSE = r"laser|ttl|trig(ger)?|stim(ulus)?|sync|scanner|heat|shock|tms|marker|width|time|pressure"
_LEAD = r"(lead ?)?(ii|iii|av[rlf])|lead ?(i|v[1-6])|ml(i|ii|iii)|mcl[1-6]"
# Named for a sensor, but about it or computed from it.
_ABOUT = (
    r"range|quality|status\w*|battery|rate|bpm|hr|ibi|rr|hrv|peaks|onsets|differentiated|derivative|resistance|"
    r"transit|trig(ger)?|markers?"
)
_OTHER_WORDS = {
    "housekeeping": r"range|quality|battery|batt|rssi|nseq|counter|packet|(ecg|emg|exg).* status",
    "trigger": r"mark(er)?s?|mrk|trg|d?trig(ger)?s?|sti|stim|status|events?|ttl|dig|digital|di|din|dio|sync|button",
    "resistance": r"(skin|gsr|eda) resistance",
    "heart rate": r"hr|(heart|pulse|ecg|ppg) ?rate",
    "eog": r"[hvlr]?eog[hvlr]?",
    "eeg": r"eeg(bit(rev)?)?",
    "temperature": r"temp|tmp|temperature|skt",
    "acceleration": r"acc[xyz]?|accel|accelerometer|acceleration",
    "rotation": r"gyro?|gyroscope",
    "spo2": r"spo|sao",
    "pupil": r"pupil",
    "blood pressure": r"abp|nibp|bp|blood pressure",
}
_SITE = r"(?:fp|af|f|ft|fc|t|c|tp|cp|p|po|o|i|aff|ffc|fft|fcc|ftt|ccp|ttp|cpp|tpp|ppo|poo|oi)(?:z|10|[1-9])h?|nz"
_ELECTRODE = re.compile(rf"(?:{_SITE})\.*(?:\s*[-:_]\s*(?:{_SITE}|ref|le|avg?|[am][12]))?")


def _has(pattern: str, channel: str) -> bool:
    """Whether the name holds one of these words, however its words are joined."""
    spellings = (channel, re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", channel))
    return any(re.search(rf"\b(?:{pattern})\b", re.sub("[^a-z]+", " ", name.casefold())) for name in spellings)


@lru_cache(maxsize=4096)
def sensor_of(channel: str) -> str | None:
    """`eda`, `ecg`, `emg`, `bvp` or `resp`; None for any other channel."""
    if _has(_ABOUT, channel):
        return None
    if sensor := next((sensor for sensor, words in _WORDS.items() if _has(words, channel)), None):
        return sensor
    if re.fullmatch(_LEAD, channel.strip().casefold()):
        return "ecg"
    return "bvp" if _has(_PULSE, channel) and not _has(_NOT_THE_BODYS_PULSE, channel) else None


@lru_cache(maxsize=4096)
def kind_of(channel: str) -> str | None:
    """As `sensor_of`, but it also knows `eeg`, `temperature`, `acceleration`, `trigger` and others."""
    if sensor := sensor_of(channel):
        return sensor
    if _ELECTRODE.fullmatch(channel.strip().casefold()):
        return "eeg"
    return next((kind for kind, words in _OTHER_WORDS.items() if _has(words, channel)), None)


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
