"""What a column's heading says about it."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from gaitcue.recordings.sources.headings import ACCELERATION, AXES, LABEL, plain, words_of
from gaitcue.recordings.sources.source import Column

_SITES = {
    "ankle": "ankle|shank|shin|lower leg",
    "thigh": "thigh|upper leg",
    "trunk": "trunk|lumbar|back|waist|hip|pelvis",
    **{other: other for other in ("chest", "foot", "head", "wrist")},
}
BODY_PARTS = tuple(_SITES)
_SIDES = {"l": "left", "left": "left", "r": "right", "right": "right"}
_OTHER_SENSOR = re.compile(
    r"\b(gyr|mag|rot|ang|quat|vel|pos|orient|grav|euler|deg|rad|dps|gauss|e[emco]g|temp|press|baro|([uµμ]t|[uµμm]v)\b)"
    r"|[°º] ?/ ?s"
)
_UNITS = {"m/s2": r"m ?/ ?\(? ?s|\bm ?s ?(\^? ?-? ?2|²|⁻)|\bmps ?2|\bm s s\b", "mg": r"\bmg\b|milli ?g", "g": r"\bg\b"}
_TIME_UNITS = {
    1e-9: r"\b(ns|nanos\w*)\b",
    1e-6: r"\b([uµμ]s|usec|micros\w*)\b",
    1e-3: r"\b(?<!ss\.)(ms|msec|millis\w*)\b",  # ELAN's ss.msec is seconds
    1.0: r"\b(s|secs?|seconds?)\b",
}


@dataclass(frozen=True)
class SensorColumns:
    columns: tuple[Column, ...]  # forward or x, vertical or y, lateral or z
    site: str | None = None
    words: tuple[str, ...] = ()

    @property
    def side(self) -> str | None:
        return side_of(" ".join(self.words))

    @property
    def words_without_side(self) -> tuple[str, ...]:
        return tuple(word for word in self.words if word not in _SIDES)

    @property
    def device(self) -> tuple[str, ...]:
        """What two readings of one sensor share, such as a phone's `gFx` and `ax`."""
        return tuple(word for word in self.words if not re.fullmatch(ACCELERATION, word))

    def __str__(self) -> str:
        return ",".join(column.name or str(column.position + 1) for column in self.columns)


def columns_of(sensors: Sequence[SensorColumns]) -> list[Column]:
    return [column for sensor in sensors for column in sensor.columns]


def site_of(text: str) -> str | None:
    return next((site for site, words in _SITES.items() if re.search(rf"\b({words})", plain(text))), None)


def is_site(text: str) -> bool:
    """Whether it names a place on the body, and perhaps a side, and nothing else."""
    words = [word for word in words_of(text) if word not in _SIDES]
    return re.fullmatch(rf"(lower )?({'|'.join(_SITES.values())})", " ".join(words)) is not None


def is_kind_of_sensor(text: str) -> bool:
    return re.fullmatch(rf"(type )?({ACCELERATION}|gyr|gyro|gyroscope|mag|magnetometer)", plain(text)) is not None


def is_other_sensor(text: str) -> bool:
    return _OTHER_SENSOR.search(plain(text)) is not None


def side_of(text: str) -> str | None:
    return next((_SIDES[word] for word in words_of(text) if word in _SIDES), None)


def unit_of(text: str) -> str | None:
    return next((unit for unit, pattern in _UNITS.items() if re.search(pattern, plain(text))), None)


def seconds_per_tick(heading: str) -> float | None:
    return next((size for size, pattern in _TIME_UNITS.items() if re.search(pattern, plain(heading))), None)


def is_label(column: Column) -> bool:
    return LABEL.search(plain(column.name)) is not None


def without_unit(name: str) -> str:
    return re.sub(r"\(.*?\)+|\[.*?\]", " ", name)


def split_axis(words: Sequence[str]) -> tuple[int | None, tuple[str, ...]]:
    """The number of the one axis that the words name, and the other words."""
    # SI is the superior-inferior axis. Beside the name of another axis, it is the system of units.
    known = AXES if any(word in AXES for word in words) else {"si": 1}
    axes = {known[word] for word in words if word in known}
    other_words = tuple(word for word in words if word not in known)
    return axes.pop() if len(axes) == 1 else None, other_words


def find_triples(words_of_column: Mapping[Column, Sequence[str]]) -> list[SensorColumns]:
    """The triples of columns whose words differ only in the axis."""
    groups: dict[tuple[str, ...], list[tuple[int, Column]]] = defaultdict(list)
    for column, words in words_of_column.items():
        axis, other_words = split_axis(words)
        if axis is not None:
            groups[other_words].append((axis, column))

    sensors = []
    for shared_words, members in groups.items():
        if sorted(axis for axis, _ in members) == [0, 1, 2]:
            triple = tuple(column for _, column in sorted(members))
            sensors.append(SensorColumns(triple, site_of(" ".join(shared_words)), shared_words))
    return sensors


def find_sensors(columns: Sequence[Column]) -> list[SensorColumns]:
    """The triples that look most like an accelerometer's."""
    possible = [column for column in columns if not is_other_sensor(column.heading)]
    sensors = find_triples({column: words_of(without_unit(column.name)) for column in possible})
    best = max(map(_rank, sensors), default=0)
    return [sensor for sensor in sensors if _rank(sensor) == best]


def _rank(sensor: SensorColumns) -> int:
    """The higher, the more surely it is the accelerometer to read."""
    if {"linear", "lin", "user", "free"} & set(sensor.words):  # gravity has been taken out
        return 1
    names_acceleration = any(re.fullmatch(ACCELERATION, word) for word in sensor.words)
    if not names_acceleration and not unit_of(sensor.columns[0].heading):
        return 0
    # Shimmer's low-noise accelerometer clips at 2 g, where an ankle needs its wide-range one.
    return 2 if "ln" in sensor.words else 3
