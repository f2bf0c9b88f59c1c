"""Lab Streaming Layer: a stream of samples as a link, and a stream of markers."""

import re
import time
from types import ModuleType
from typing import TYPE_CHECKING

from gaitcue.errors import InputError, require_extra
from gaitcue.live.events import RunEvent
from gaitcue.live.links import Link
from gaitcue.system.stopping import Stop

if TYPE_CHECKING:
    from pylsl import StreamInfo, StreamInlet

PREFIX = "lsl:"
MARKER_STREAM = "gaitcue"
_SEARCH_S = 10
_ONE_SEARCH_S = 1.0
_POLL_S = 0.1


def _library() -> ModuleType:
    require_extra("live")
    try:
        import pylsl
    except RuntimeError:
        raise InputError("pylsl cannot find liblsl. Install it, as with conda install -c conda-forge liblsl.") from None
    return pylsl


def lsl_link(name: str, stop: Stop) -> Link:
    """`name` is the stream's name or its type. A stream that is lost is looked for until it comes back."""
    pylsl = _library()
    found = _find(pylsl, name, stop, _SEARCH_S)
    has_header = False
    while found:
        inlet = pylsl.StreamInlet(found, recover=False)
        try:
            if not has_header:
                yield _header(inlet.info(timeout=_SEARCH_S))
                has_header = True
            while not stop.asked:
                yield _next_lines(inlet)
            return
        except (pylsl.util.LostError, pylsl.util.TimeoutError):
            found = _find(pylsl, name, stop, float("inf"))
        finally:
            inlet.close_stream()


def _find(pylsl: ModuleType, name: str, stop: Stop, patience_s: float) -> "StreamInfo | None":
    """None if a stop is asked for first."""
    deadline = time.monotonic() + patience_s
    while not stop.asked:
        # They are compared here and not in a query, where a name with a quote in it would be taken for XPath.
        streams = [stream for stream in pylsl.resolve_streams(_ONE_SEARCH_S) if _holds_numbers(pylsl, stream)]
        matching = [stream for stream in streams if name in (stream.name(), stream.type())]
        if len(matching) == 1:
            return matching[0]
        if matching or time.monotonic() > deadline:
            listed = ", ".join(f"{stream.name()} ({stream.type()})" for stream in streams) or "none"
            raise InputError(
                f"{len(matching)} LSL streams have that name or type. The streams of numbers are: {listed}."
            )
    return None


def _holds_numbers(pylsl: ModuleType, stream: "StreamInfo") -> bool:
    return bool(stream.channel_format() != pylsl.cf_string)


def _header(info: "StreamInfo") -> bytes:
    count = info.channel_count()
    names = ["time_s"]
    channel = info.desc().child("channels").child("channel")
    for number in range(count):
        name = channel.child_value("label") or ("xyz"[number] if count == 3 else f"channel_{number + 1}")
        unit = channel.child_value("unit")
        names.append(re.sub(r'[\s,;|"]+', " ", f"{name} [{unit}]" if unit else name))
        channel = channel.next_sibling()
    return (",".join(names) + "\n").encode()


def _next_lines(inlet: "StreamInlet") -> bytes:
    """`pull_chunk` alone would wait for a whole chunk."""
    first, first_s = inlet.pull_sample(timeout=_POLL_S)
    if first is None:
        return b""
    later, later_s = inlet.pull_chunk()
    rows = zip([first_s, *later_s], [first, *later], strict=True)
    return "".join(f"{time_s:.6f},{','.join(map(str, values))}\n" for time_s, values in rows).encode()


class MarkerOutlet:
    def __init__(self) -> None:
        pylsl = _library()
        info = pylsl.StreamInfo(MARKER_STREAM, "Markers", 1, pylsl.IRREGULAR_RATE, pylsl.cf_string, "gaitcue-live")
        self._outlet = pylsl.StreamOutlet(info)

    def send(self, event: RunEvent) -> None:
        self._outlet.push_sample([event.marker])
