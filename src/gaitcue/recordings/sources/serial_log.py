"""What a serial monitor saves: a stamp before each line, as in `10:00:00.000 -> `, and cells such as `ax:0.12`."""

import re
from collections import Counter

_STAMP = re.compile(r"\s*\[?(\d[\d:./ T-]*\d)(?:\]\s*(?:-?>)?|\s*-?>)\s*")
_PAIR = re.compile(r'([^\W\d][^:=,;\t"]*)"?\s*[:=]\s*([-+]?(?:\d*\.?\d+(?:e[-+]?\d+)?|nan))', re.IGNORECASE)
_UNNAMED = re.compile(r"[,;\t] ?-?\d")


def _pairs(line: str) -> tuple[tuple[str, ...], list[str]]:
    found = _PAIR.findall(line) if len(line) < 4096 else []
    # A date and a device's address look like pairs too, but most of that line's numbers have no name.
    if found and len(_UNNAMED.findall(_PAIR.sub("", line))) >= len(found):
        found = []
    return tuple(name.strip() for name, _ in found), [value for _, value in found]


class SerialLog:
    """Rewrites such lines as delimited rows, if most lines of a sample are of that kind. Other text is left alone."""

    def __init__(self, sample: list[str]) -> None:
        stamped = [line for line in sample if _STAMP.match(line)]
        self._stamped = 2 * len(stamped) > len(sample)
        self._names: tuple[str, ...] = ()
        votes = Counter(_pairs(self.without_stamp(line))[0] for line in sample)
        for names, count in votes.items():
            if len(names) >= 3 and 2 * count > len(sample):
                self._names = names
        self.rewrites = self._stamped or bool(self._names)
        # The names that its cells carry, if they do.
        self.header = ["time", *self._names] if self._stamped and self._names else list(self._names)

    def without_stamp(self, line: str) -> str:
        stamp = _STAMP.match(line) if self._stamped else None
        return line[stamp.end() :] if stamp else line

    def as_row(self, line: str, delimiter: str) -> str:
        cells = self.without_stamp(line)
        if self._names:
            names, values = _pairs(cells)
            if names == self._names:
                cells = delimiter.join(values)
        stamp = _STAMP.match(line) if self._stamped else None
        if stamp is None:
            return cells
        return stamp[1].replace(" ", "T") + delimiter + cells
