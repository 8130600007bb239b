"""What became of everything in a study that gave no window."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from painjax.data.labels import natural_order
from painjax.data.recording import LeftOut


@dataclass
class Account:
    unused: list[LeftOut] = field(default_factory=list)  # Files, columns, streams and events.
    at_risk: dict[str, str] = field(default_factory=dict)  # By subject: why a recording of theirs gave nothing.

    def lost(self, present: Iterable[str]) -> dict[str, str]:
        """Those who are not among these subjects under any spelling, and why."""
        known = set(map(person_key, present))
        return {name: self.at_risk[name] for name in natural_order(self.at_risk) if person_key(name) not in known}

    def hint(self) -> str:
        """For an error that a file which is left out may explain."""
        files = [f"{one.what}, as {one.why}" for one in self.unused if not one.place]
        files.sort(key=lambda text: not re.search("markers|events|sensor", text))
        return f" Left out: {'; '.join(files[:2])}{'; and more' * (len(files) > 2)}." if files else ""

    def summary(self, present: Iterable[str]) -> dict[str, Any]:
        """Plain values, which can be saved as JSON."""
        return {"unused": [one._asdict() for one in dict.fromkeys(self.unused)], "lost_subjects": self.lost(present)}


def person_key(name: str) -> str:
    """The same for `sub-07`, `Sub7` and `sub_07`."""
    return re.sub(r"[\W_]+|(?<!\d)0+(?=\d)", "", name.casefold())
