"""The operator's terminal: single keys in, and one line of status out."""

import logging
import os
import re
import select
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import NamedTuple

from tqdm import tqdm

from gaitcue.system.progress import is_watched

# An arrow or a function key comes as several bytes. The last may be a letter, such as M for the right arrow on Windows.
_SPECIAL_KEY = re.compile(rb"[\0\xe0].|\x1b[\[O][\d;]*.", re.DOTALL)
_KEYS_HELP = "m mutes the cue, + and - change its tempo, t starts or ends a trial, and q or Ctrl-C ends the run."

log = logging.getLogger(__name__)


class Terminal(NamedTuple):
    keys: Callable[[], str]  # those pressed since the last call
    show: Callable[[str], None]


@contextmanager
def open_terminal() -> Iterator[Terminal]:
    """Without a terminal, no keys come and nothing is shown."""
    with ExitStack() as stack:
        keys = stack.enter_context(_keyboard())
        if keys and is_watched():
            log.info(_KEYS_HELP)
        line = stack.enter_context(tqdm(bar_format="{desc}", leave=False, dynamic_ncols=True, disable=not is_watched()))

        def show(status: str) -> None:
            with suppress(OSError):
                line.set_description_str(status)

        yield Terminal(keys or (lambda: ""), show)


def plain_keys(pressed: bytes) -> str:
    return _SPECIAL_KEY.sub(b"", pressed).decode("ascii", "ignore")


if sys.platform == "win32":
    import msvcrt

    @contextmanager
    def _keyboard() -> Iterator[Callable[[], str] | None]:
        def keys() -> str:
            pressed = b""
            while msvcrt.kbhit():
                pressed += msvcrt.getch()
            return plain_keys(pressed)

        yield keys

else:
    import termios
    import tty

    @contextmanager
    def _keyboard() -> Iterator[Callable[[], str] | None]:
        """The keys come from standard error's terminal, since standard input may be the sensor."""
        if not _is_in_foreground():
            yield None
            return
        with open(os.ttyname(sys.stderr.fileno()), "rb", buffering=0) as terminal:  # noqa: PTH123
            before = termios.tcgetattr(terminal)
            tty.setcbreak(terminal.fileno())

            def keys() -> str:
                with suppress(OSError):
                    if select.select([terminal], [], [], 0)[0]:
                        return plain_keys(terminal.read(64))
                return ""

            try:
                yield keys
            finally:
                with suppress(termios.error):
                    termios.tcsetattr(terminal, termios.TCSANOW, before)

    def _is_in_foreground() -> bool:
        """A job in the background would be suspended for touching the terminal."""
        try:
            return os.tcgetpgrp(sys.stderr.fileno()) == os.getpgrp()
        except (OSError, ValueError):
            return False
