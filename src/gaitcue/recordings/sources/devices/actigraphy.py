"""Axivity's .cwa and GENEActiv's .bin, through actfast.

actfast holds a whole file in memory, which for a week is about 2 GB. Both formats are a header and then blocks that
stand alone, so it is given the header and a few blocks at a time.
"""

import re
import tempfile
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import BinaryIO, NamedTuple, cast
from urllib.parse import parse_qsl

import numpy as np

from gaitcue.errors import InputError
from gaitcue.recordings.sources.source import NO_SAMPLES, PIECE_BYTES, TIME, Piece, Source, StatedFacts, columns_named
from gaitcue.recordings.sources.text import AS_WINDOWS_1252

_DAMAGED = "damaged blocks skipped"
_BAD_HEADER = "its header is damaged or cut short. Copy it from the device again."
_UNITS = {"acceleration": "g", "gyroscope": "deg/s"}
# A device's sampling clock may be a few per cent off. A block that starts further off than this follows a gap.
_LARGEST_SLIP = 0.08

_CWA_HEADER_BYTES = 1024
_CWA_BLOCK_BYTES = 512
_CWA_RATE_BYTE = 24

_PAGE_START = b"Recorded Data"
_PAGE_DIGITS = 3600
_PAGE = re.compile(
    rb"(\r?\n(?:[ -9;-~]*:[ -~]*\r?\n){2}Page Time:[ -~]+\r?\n(?:[ -9;-~]*:[ -~]*\r?\n){4}"
    rb"Measurement Frequency:[1-9]\d*(?:[.,]\d+)? *(?:Hz)?\r?\n)([0-9A-F]*)\s*"
)
_GENEACTIV_HEADER_LINES = 59


class _Decoded(NamedTuple):
    """What actfast makes of some blocks."""

    samples: dict[str, np.ndarray]  # `datetime`, and three axes for each sensor
    block_count: int
    metadata: dict[str, dict[str, str]]  # the header's values, by section and name


class _ActfastSource(Source):
    def __init__(self, header: bytes, pieces: Iterator[bytes]) -> None:
        # The first piece shows whether there is a gyroscope. It may already count repairs.
        super().__init__([], StatedFacts())
        self._header = header
        results = filter(None, map(self._read_piece, pieces))
        first = next(results, None)
        if first is None:
            raise InputError(NO_SAMPLES)
        self._results = chain([first], results)
        self._sensors = [name for name in _UNITS if name in first.samples]
        names = [TIME]
        for sensor in self._sensors:
            names += [f"{sensor} {axis} ({_UNITS[sensor]})" for axis in "xyz"]
        self.columns = columns_named(names)
        self._metadata = first.metadata

    def pieces(self) -> Iterator[Piece]:
        for samples, block_count, _ in self._results:
            time_s = _on_the_devices_clock(samples["datetime"], block_count)
            arrays = [time_s]
            for sensor in self._sensors:
                arrays += list(samples.get(sensor, np.full((len(time_s), 3), np.nan)).T)
            yield Piece(arrays)

    def _read_piece(self, piece: bytes) -> _Decoded | None:
        """None if the blocks hold no samples."""
        import actfast

        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "piece"
            path.write_bytes(self._header + piece)
            try:
                result = actfast.read(path, lenient=True)
            except ValueError as error:
                raise InputError(f"it is damaged ({str(error)[:100]}). Copy it from the device again.") from None
        self.count_loss(_DAMAGED, len(result["warnings"]))
        samples = cast(dict[str, np.ndarray], result["timeseries"]["high_frequency"])
        block_count = len(result["timeseries"]["low_frequency"]["datetime"])
        return _Decoded(samples, block_count, result["metadata"]) if len(samples["datetime"]) > 1 else None


def _on_the_devices_clock(time_ns: np.ndarray, blocks: int) -> np.ndarray:
    """The times in seconds, with each block's samples spread evenly up to the start of the next.

    actfast spaces them at the nominal rate. A device that runs 1 % slow would then seem to lose a sample in each block.
    """
    steps = np.diff(time_ns)
    nominal_ns = steps[0]
    starts = np.flatnonzero(np.insert(steps != nominal_ns, 0, True))
    lengths = np.diff(starts, append=len(time_ns))
    slips_ns = steps[starts[1:] - 1] - nominal_ns
    goes_on = np.abs(slips_ns) < _LARGEST_SLIP * nominal_ns * len(time_ns) / blocks
    extra_ns = slips_ns / lengths[:-1]
    usual_ns = np.median(extra_ns[goes_on]) if goes_on.any() else 0.0
    extra_ns = np.append(np.where(goes_on, extra_ns, usual_ns), usual_ns)
    place_in_block = np.arange(len(time_ns)) - np.repeat(starts, lengths)
    return (time_ns + place_in_block * np.repeat(extra_ns, lengths)) / 1e9


class AxivitySource(_ActfastSource):
    def __init__(self, stream: BinaryIO) -> None:
        header = stream.read(_CWA_HEADER_BYTES)
        if len(header) < _CWA_HEADER_BYTES:
            raise InputError(_BAD_HEADER)
        super().__init__(header, self._pieces_of(stream))
        # OmGui notes the subject's code and the sensor's position, in the form of a web address's query.
        notes = dict(parse_qsl(self._metadata.get("session", {}).get("annotation", ""), errors=AS_WINDOWS_1252))
        rate_hz = float(self._metadata["configuration"]["sample_rate_hz"])
        self.stated = StatedFacts(rate_hz or None, patient=notes.get("_sc"), location=notes.get("_p"))

    def _pieces_of(self, stream: BinaryIO) -> Iterator[bytes]:
        for piece in iter(lambda: stream.read(PIECE_BYTES), b""):
            count, rest = divmod(len(piece), _CWA_BLOCK_BYTES)
            self.count_loss("unfinished last block dropped", int(rest > 0))
            blocks = np.frombuffer(piece, np.uint8, count * _CWA_BLOCK_BYTES).reshape(count, _CWA_BLOCK_BYTES)
            # actfast does not check a block's sum if its rate is zero, as it is where damage has zeroed the block.
            has_rate = blocks[:, _CWA_RATE_BYTE] != 0
            self.count_loss(_DAMAGED, int(np.sum(~has_rate)))
            yield blocks[has_rate].tobytes()


class GeneactivSource(_ActfastSource):
    def __init__(self, stream: BinaryIO) -> None:
        header, _, rest = stream.read(PIECE_BYTES).partition(_PAGE_START)
        text = header.decode("utf-8", AS_WINDOWS_1252).replace("\0", "")
        # Without its calibration, actfast would silently give raw counts.
        if len(re.findall(r"(?m)^[xyz] (?:gain:[1-9]|offset:-?\d)\d*\s*$", text)) != 6:
            raise InputError(_BAD_HEADER)
        pages = re.search(r"Number of Pages:(\d{1,9})", text)
        self._pages_stated = int(pages[1]) if pages else 0
        # actfast sets memory aside for all the pages that the header counts, and takes a fixed number of lines.
        lines = [line for line in text.splitlines() if line.strip() and not line.startswith("Number of Pages")]
        if len(lines) > _GENEACTIV_HEADER_LINES:
            raise InputError(_BAD_HEADER)
        lines += [""] * (_GENEACTIV_HEADER_LINES - len(lines))
        super().__init__("\n".join([*lines, ""]).encode(), self._pieces_of(rest, stream))
        subject = self._metadata.get("Subject Info", {})
        patient = subject.get("Subject Code", "").strip()
        self.stated = StatedFacts(patient=patient or None, location=subject.get("Device Location Code"))

    def _pieces_of(self, rest: bytes, stream: BinaryIO) -> Iterator[bytes]:
        """actfast counts lines, so a page that has lost one would spoil all that follow. It gets only intact pages."""
        count = 0
        at_end = False
        while not at_end:
            more = stream.read(PIECE_BYTES)
            at_end = not more
            *pages, rest = (rest + more).split(_PAGE_START)
            rest = rest[-PIECE_BYTES:]
            intact = [_intact_page(page, may_be_cut=False) for page in pages]
            if at_end:
                intact.append(_intact_page(rest, may_be_cut=True))
            count += len(intact)
            self.count_loss(_DAMAGED, intact.count(b""))
            yield b"".join(intact)
        self.count_loss("blocks missing from those that its header counts", self._pages_stated - count)


def _intact_page(page: bytes, *, may_be_cut: bool) -> bytes:
    """The page as actfast needs it, or nothing if it is damaged."""
    match = _PAGE.fullmatch(page)
    if match is None:
        return b""
    heading, digits = match.groups()
    if len(digits) != _PAGE_DIGITS and not (may_be_cut and 0 < len(digits) < _PAGE_DIGITS):
        return b""
    # The software writes a decimal comma in some countries.
    return _PAGE_START + heading.replace(b",", b".").replace(b"Hz", b"") + digits + b"\n"
