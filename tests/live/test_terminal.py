import pytest

from gaitcue.live.terminal import plain_keys

SPECIAL_KEYS = {
    "the right arrow on Windows": b"\xe0M",
    "Page Down on Windows's number pad": b"\0Q",
    "F2": b"\x1bOQ",
    "Shift and F2": b"\x1b[1;2Q",
}


@pytest.mark.parametrize("pressed", SPECIAL_KEYS.values(), ids=SPECIAL_KEYS)
def test_a_special_key_never_mutes_or_ends_a_run(pressed):
    assert plain_keys(b"+" + pressed + b"-") == "+-"
