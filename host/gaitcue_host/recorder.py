"""Saving what the wearable sends for each sample as a CSV file."""

import logging
import os
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from gaitcue.errors import DeviceError, InputError
from gaitcue.signals import GYRO_STEPS_PER_DPS, RATE_HZ
from gaitcue.system.files import check_writable, naming_failures
from gaitcue.system.progress import progress_bar
from gaitcue.system.stopping import Stop
from gaitcue_host.frames import NUMBER_MODULUS, Frame, FrameParser
from gaitcue_host.uart import QUIET_S, START_RECORDING, STOP_RECORDING, connected, read_build_tag

if TYPE_CHECKING:
    from serial import Serial

_SENSOR_COLUMNS = ("acc_x_mg", "acc_y_mg", "acc_z_mg", "gyro_x_dps", "gyro_y_dps", "gyro_z_dps")
# Not `freeze`, which the reader would take for a label: `personalise` would then learn the model's own mistakes.
_RESULT_COLUMNS = ("score", "detected", "cue")
# If a sample's number jumps further than this, the core has restarted.
_LONGEST_LOSS = 60 * RATE_HZ
# A restart leaves at least this gap in the times.
_SHORTEST_GAP_S = 0.25
# How far the sensor's rate may be from 64 Hz. A longer or shorter time between two frames is the computer's doing.
_RATE_TOLERANCE = 0.1
_SILENCE_S = 2

log = logging.getLogger("gaitcue")


@dataclass
class FrameTally:
    """Counts the frames and gives each its time, so that a loss or a restart shows as a gap.

    The times follow the computer's clock. The sensor's own can be several percent off, and would drift from a video.
    """

    samples: int = 0
    lost: int = 0
    restarts: int = 0
    _last_number: int = 0
    _time_s: float = 0.0

    def row(self, frame: Frame, arrived_s: float) -> str:
        """The frame's line of the CSV file. `arrived_s` is the time since the first frame came."""
        if self.samples:
            self._advance((frame.number - self._last_number) % NUMBER_MODULUS, arrived_s)
        self.samples += 1
        self._last_number = frame.number
        turning_dps = [steps / GYRO_STEPS_PER_DPS for steps in frame.sample[3:]]
        return _line([f"{self._time_s:.6f}", *frame.sample[:3], *turning_dps, frame.score, frame.freeze, frame.cue])

    def _advance(self, step: int, arrived_s: float) -> None:
        if 0 < step <= _LONGEST_LOSS:
            self.lost += step - 1
            earliest_s = self._time_s + step / RATE_HZ * (1 - _RATE_TOLERANCE)
            latest_s = self._time_s + step / RATE_HZ * (1 + _RATE_TOLERANCE)
            self._time_s = min(max(arrived_s, earliest_s), latest_s)
        else:
            self.restarts += 1
            self._time_s = max(arrived_s, self._time_s + _SHORTEST_GAP_S)


def _line(cells: Iterable[object]) -> str:
    return ",".join(map(str, cells)) + "\n"


def record(port: str, out: Path, stop: Stop) -> FrameTally:
    """Record until a stop is asked for. Each row goes to the file as it comes, so a crash loses nothing."""
    check_writable(out)
    if out.is_file():
        raise InputError(f"{out} exists, and a walk cannot be recorded twice. Choose another name.")
    tally = FrameTally()
    with connected(port) as connection:
        read_build_tag(connection)  # checks that it is a wearable that answers
        out.parent.mkdir(parents=True, exist_ok=True)
        try:
            with (
                naming_failures(out),
                out.open("w", buffering=1) as file,
                progress_bar(None, "recording", "sample") as bar,
            ):
                log.info("Recording. Ctrl-C ends it.")
                for frame, arrived_s in _received(connection, stop):
                    if not tally.samples:
                        file.write(_line(["time_s", *_SENSOR_COLUMNS[: len(frame.sample)], *_RESULT_COLUMNS]))
                    file.write(tally.row(frame, arrived_s))
                    bar.update()
                if out.is_file():
                    os.fsync(file.fileno())
        except DeviceError as error:
            raise DeviceError(f"{error} {out} holds the {tally.samples:,} samples before that.") from None
        finally:
            if not tally.samples and out.is_file():
                out.unlink()
    if not tally.samples:
        raise DeviceError("The wearable sent no samples. Check its sensor, and that it has a whole model.")
    return tally


def _received(connection: "Serial", stop: Stop) -> Iterator[tuple[Frame, float]]:
    """Yield each frame, with the seconds since the first, until a stop. Give up if no frame ever comes."""
    parser = FrameParser()
    first_s = None
    stopping = False
    # On Windows, `monotonic` moves in steps as long as a sample.
    last_s = time.perf_counter()
    warned_at = None
    try:
        connection.timeout = QUIET_S
        connection.write(START_RECORDING)
        while True:
            silent = time.perf_counter() > last_s + _SILENCE_S
            if not stopping and (stop.asked or (silent and first_s is None)):
                connection.write(STOP_RECORDING)
                stopping = True
            elif silent and not stopping:
                # Ask again, since a wearable that has lost its power has forgotten the request.
                connection.write(START_RECORDING)
                if warned_at != last_s:
                    log.warning("The wearable has fallen silent. Check its sensor; recording goes on when it returns.")
                    warned_at = last_s
            data = connection.read(max(1, connection.in_waiting))
            if stopping and not data:
                return
            for frame in parser.feed(data):
                last_s = time.perf_counter()
                first_s = last_s if first_s is None else first_s
                yield frame, last_s - first_s
    except OSError as error:
        raise DeviceError(f"The port failed ({error}).") from None
