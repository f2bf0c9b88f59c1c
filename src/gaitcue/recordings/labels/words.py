"""The words that labels may use. Only a whole word on these lists has a meaning; any other is never guessed at."""

import re
import unicodedata

from gaitcue.recordings.sources import cells

FREEZES = (
    *("fog", "freeze", "freezes", "freezing", "frozen", "freezing of gait", "gait freezing"),
    *("fog episode", "fog event", "freezing episode", "freezing event"),
)


def spelling(text: str) -> str:
    """Case, wide letters, underscores, hyphens and a final full stop make no difference."""
    folded = unicodedata.normalize("NFKC", cells.as_name(text)).casefold()
    return re.sub(r"[\s_-]+", " ", folded).removesuffix(".").strip()


def is_freeze(word: str) -> bool:
    return spelling(word) in FREEZES
