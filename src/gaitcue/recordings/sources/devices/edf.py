"""EDF, EDF+ and BDF, through edfio, which is given the header and a few records at a time."""

import re
import warnings
from collections.abc import Iterator
from datetime import datetime, timezone
from typing import TYPE_CHECKING, BinaryIO

import numpy as np

from gaitcue.errors import InputError
from gaitcue.recordings.sources.headings import ACCELERATION, names_axis, plain
from gaitcue.recordings.sources.limits import MAX_EDF_RECORD_BYTES, check_width
from gaitcue.recordings.sources.source import PIECE_BYTES, TIME, Column, Event, Piece, Source, StatedFacts

if TYPE_CHECKING:
    from edfio import Bdf, BdfSignal, Edf, EdfSignal

# The header has one part of this size for the file, and as much again for each signal.
_HEADER_BYTES = 256
_LABEL_BYTES = 16
_BYTES_BEFORE_LENGTHS = 216
_ONSET = re.compile(rb"([-+]\d+\.?\d*)\x14\x14")
_ANNOTATION = re.compile(rb"([-+]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14+([^\0\x14][^\0]*)")


class EdfSource(Source):
    """Its rows are the accelerometer's samples. A signal of another rate gives each row its latest value."""

    def __init__(self, stream: BinaryIO) -> None:
        # Here, a fault in the library cannot pass for one in the file.
        import edfio

        self._edfio = edfio
        self._stream = stream
        try:
            self._read_layout()
            edf = self._parse(bytes(self._record_bytes))
        except InputError:
            raise
        except (ValueError, ArithmeticError, LookupError, UnboundLocalError):
            raise InputError("its EDF header is damaged or cut short. Export it again.") from None
        if not edf.signals or not edf.data_record_duration > 0:
            raise InputError("this EDF file holds no signals.")
        self._record_s = edf.data_record_duration
        self._rows_a_record = max(edf.signals, key=_likeness_to_acceleration).samples_per_data_record
        self._start_s = _start_s(self._header)
        columns = [Column(0, TIME, TIME)]
        for signal in edf.signals:
            heading = f"{signal.label} ({signal.physical_dimension})"
            columns.append(Column(len(columns), signal.label, heading, signal.sampling_frequency))
        # EDF+ starts its patient's field with a code, or with X if there is none.
        code = self._header[8:88].decode("latin-1").split(" ")[0] if self._annotation_bytes else ""
        super().__init__(columns, StatedFacts(patient=None if code in ("", "X") else code, events=self._events()))

    def pieces(self) -> Iterator[Piece]:
        row = np.arange(self._rows_a_record)
        done = 0
        for piece in iter(lambda: self._stream.read(self._piece_bytes), b""):
            count, rest = divmod(len(piece), self._record_bytes)
            self.count_loss("unfinished last record dropped", int(rest > 0))
            if not count:
                break
            onsets_s = self._onsets_s(piece, done, count)
            known = ~np.isnan(onsets_s)
            self.count_loss("damaged records skipped", int(np.sum(~known)))
            arrays = [self._start_s + np.add.outer(onsets_s[known], row * self._record_s / len(row)).ravel()]
            for signal in self._parse(piece[: count * self._record_bytes]).signals:
                latest = row * signal.samples_per_data_record // len(row)
                arrays.append(_values(signal).reshape(count, -1)[np.ix_(known, latest)].ravel())
            done += count
            yield Piece(arrays)
        self.count_loss("records missing from those that its header counts", self._records_stated - done)

    def _read_layout(self) -> None:
        """Only as much of the header as it takes to cut the file into records."""
        start = self._stream.read(_HEADER_BYTES)
        count = int(start[252:256])
        check_width(count)
        signals = self._stream.read(_HEADER_BYTES * max(count, 0))
        self._header = start + signals
        self._is_bdf = start[0] == 0xFF
        self._records_stated = int(start[236:244])
        lengths = [int(signals[_BYTES_BEFORE_LENGTHS * count + 8 * n :][:8]) for n in range(count)]
        offsets = np.cumsum([0, *lengths]) * (3 if self._is_bdf else 2)
        self._record_bytes = int(offsets[-1])
        if len(signals) < _HEADER_BYTES * count or min(lengths) <= 0 or self._record_bytes > MAX_EDF_RECORD_BYTES:
            raise ValueError
        self._piece_bytes = max(1, PIECE_BYTES // self._record_bytes) * self._record_bytes
        self._is_continuous = start[195:197] != b"+D"
        self._first_onset_s = 0.0
        labels = [signals[_LABEL_BYTES * n :][4:15] for n in range(count)]
        self._annotation_bytes = [slice(*offsets[n : n + 2]) for n in range(count) if labels[n] == b"Annotations"]

    def _events(self) -> dict[str, list[Event]] | None:
        """An annotation may stand in any record, so they take a pass of their own, which a pipe does not allow."""
        if not self._annotation_bytes or not self._stream.seekable():
            return None
        events = []
        for piece in iter(lambda: self._stream.read(self._piece_bytes), b""):
            whole = len(piece) - len(piece) % self._record_bytes
            records = np.frombuffer(piece, np.uint8, whole).reshape(-1, self._record_bytes)
            written = b"\0".join(records[:, place].tobytes() for place in self._annotation_bytes)
            for onset, duration, texts in _ANNOTATION.findall(written):
                for text in filter(None, texts.decode("utf-8", "replace").split("\x14")):
                    events.append(Event(self._start_s + float(onset), float(duration or 0), {"annotation": text}))
        self._stream.seek(len(self._header))
        return {"the annotations": events} if events else None

    def _parse(self, records: bytes) -> "Edf | Bdf":
        read = self._edfio.read_bdf if self._is_bdf else self._edfio.read_edf
        with warnings.catch_warnings():
            # It would warn that there are fewer records than the header counts.
            warnings.simplefilter("ignore")
            return read(self._header + records, header_encoding="latin-1")

    def _onsets_s(self, piece: bytes, done: int, count: int) -> np.ndarray:
        """The first annotation of a record gives its time, with any fraction of a second that the header cannot."""
        onsets_s = np.full(count, np.nan)
        for place in self._annotation_bytes[:1]:
            for n in range(1 if self._is_continuous else count):
                onset = _ONSET.match(piece, n * self._record_bytes + place.start)
                onsets_s[n] = float(onset[1]) if onset else np.nan
        if not self._is_continuous:
            return onsets_s
        if not done:
            self._first_onset_s = np.nan_to_num(onsets_s[0])
        return self._first_onset_s + (done + np.arange(count)) * self._record_s


def _likeness_to_acceleration(signal: "EdfSignal | BdfSignal") -> tuple[bool, bool]:
    has_its_unit = re.fullmatch(r"m?g|m/s\W?[2²]", plain(signal.physical_dimension))
    return bool(has_its_unit or re.search(ACCELERATION, plain(signal.label))), names_axis(signal.label)


def _values(signal: "EdfSignal | BdfSignal") -> np.ndarray:
    """They are missing if the header gives no scale for them. edfio would give raw counts."""
    try:
        has_scale = signal.digital_min != signal.digital_max and signal.physical_min != signal.physical_max
    except ValueError:
        has_scale = False
    return signal.data if has_scale else np.full(len(signal.digital), np.nan)


def _start_s(header: bytes) -> float:
    """A file whose date has been hidden, as 1 January 1985, counts from its own start."""
    try:
        start = datetime.strptime(header[168:184].decode(), "%d.%m.%y%H.%M.%S").replace(tzinfo=timezone.utc)
    except ValueError:
        return 0.0
    return 0.0 if header[168:176] == b"01.01.85" else start.timestamp()
