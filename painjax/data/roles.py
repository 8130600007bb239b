"""Columns that are not the body's signals, told by their names."""

import re
from typing import Literal

from painjax.data.sensors import sensor_of

Role = Literal["marker", "clock", "counter", "stimulus", "rating"]

_WORDS: dict[Role, str] = {
    "marker": r"mark(er)?s?|mrk|d?trig(ger)?s?|sti|status|events?|ttl|dig|digital|di|dio|sync|annotations?|tags?|"
    r"labels?|condition|class|phase|button|cue|code|onset",
    "clock": r"time|zeit|timestamps?|stamps?|clock|unix|unixtime|datetime|date|elapsed|ticks?|(milli)?seconds",
    "counter": r"n?seq|sequence|counter|index|idx|packet|frame|row|trial|block|unnamed|samples?|epoch",
    "stimulus": r"stim|stimul(us|i|ator|ation)|heater|thermode|tec|peltier|laser|shock|medoc|tsa|setpoint|destination",
    "rating": r"ratings?|(co)?vas|nrs|likert|pain|intensity|unpleasantness|schmerz",
}
# A body's signal, although it has one of those words: pulse transit time, and the like.
_BODILY = re.compile(r"\b(transit|rise|recovery|inspiratory|expiratory|perfusion|finger|eeg|eog|pupil)\b")


def role_of(column: str) -> Role | None:
    """What the column is, if its name says that it is no signal of the body. Units in brackets do not count."""
    if sensor_of(column):
        return None
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"[(\[].*?[)\]]", " ", column))
    words = re.findall("[a-z]+", spaced.casefold())
    if _BODILY.search(" ".join(words)):
        return None
    return next((role for role, known in _WORDS.items() if any(re.fullmatch(known, word) for word in words)), None)
