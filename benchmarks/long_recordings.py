"""Synthetic recordings of any length at 100 Hz, in each format. speed.py times them, and the tests read them."""

from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from gaitcue.recordings.synthetic import synthetic_walk
from gaitcue.signals import RATE_HZ as MODEL_RATE_HZ

RATE_HZ = 100
SAMPLES_A_BLOCK = 40
COUNTS_A_G = 4096
COUNTS_A_DPS = 32768 / 2000
START = datetime(2024, 3, 15, 10)
COLUMNS = [f"{sensor}_{axis}" for sensor in ("acc", "gyro") for axis in "xyz"]


def walking(count: int) -> tuple[np.ndarray, np.ndarray]:
    """A shank that swings once a second: its acceleration in g, and its rates in degrees a second."""
    phase = 2 * np.pi * np.arange(count) / RATE_HZ
    angle = np.radians(25) * np.sin(phase)
    rng = np.random.default_rng(0)
    g = np.column_stack([np.sin(angle), np.cos(angle), np.zeros(count)]) + rng.normal(0, 0.02, (count, 3))
    dps = np.outer(2 * np.pi * 25 * np.cos(phase), [0, 0, 1]) + rng.normal(0, 2, (count, 3))
    return g, dps


def cwa_header(notes: str = "") -> bytes:
    header = bytearray(1024)
    header[:5] = b"MD\xfc\x03\x64"
    header[36] = 0x4A  # 100 Hz and 8 g
    header[64 : 64 + len(notes)] = notes.encode()
    return bytes(header)


def cwa_blocks(g: np.ndarray, dps: np.ndarray, starts_s: Iterable[float]) -> bytes:
    """An AX6's blocks, each of which starts that many seconds after `START`."""
    counts = np.rint(np.hstack([dps * COUNTS_A_DPS, g * COUNTS_A_G])).astype("<i2")
    words = np.zeros((len(g) // SAMPLES_A_BLOCK, 256), "<u2")
    words[:, 15:255] = counts.view("<u2").reshape(len(words), -1)
    words[:, :2] = [int.from_bytes(b"AX", "little"), 508]
    words[:, 9] = 4 << 13 | 2 << 10  # the two sensors' ranges
    words[:, 12] = 0x624A  # six axes of 16 bits, and the rate
    words[:, 14] = SAMPLES_A_BLOCK
    for block, start_s in zip(words, starts_s, strict=True):
        at = START + timedelta(seconds=start_s)
        stamp = (at.year - 2000) << 26 | at.month << 22 | at.day << 17 | at.hour << 12 | at.minute << 6 | at.second
        fraction = at.microsecond * 2**15 // 10**6
        block[2] = 0x8000 | fraction
        block[7:9] = [stamp & 0xFFFF, stamp >> 16]
        # The device moves the sample that the stamp belongs to, for readers that ignore the fraction.
        block[13] = -(fraction * RATE_HZ >> 15) & 0xFFFF
    words[:, 255] = -words.sum(axis=1, dtype=np.int64) & 0xFFFF
    return words.tobytes()


def write_cwa(path: Path, hours: float) -> None:
    g, dps = walking(360 * RATE_HZ)
    block_starts_s = np.arange(0, len(g), SAMPLES_A_BLOCK) / RATE_HZ
    with path.open("wb") as file:
        file.write(cwa_header())
        for tenth in range(round(10 * hours)):
            file.write(cwa_blocks(g, dps, (360 * tenth + block_starts_s).tolist()))


def geneactiv_header(pages: int) -> bytes:
    calibration = [f"{axis} {name}" for axis in "xyz" for name in ("gain:25600", "offset:0")]
    lines = ["Device Identity", "Subject Info", "Device Location Code:left ankle", "Subject Code:P7\0\0"]
    lines += ["Calibration Data", *calibration, "Volts:300", "Lux:800", "Memory Status", f"Number of Pages:{pages}"]
    lines += [""] * (59 - len(lines))
    return "\r\n".join([*lines, ""]).encode()


def geneactiv_pages(g: np.ndarray, count: int) -> Iterator[bytes]:
    """Each holds 3 s. They go round these samples for as long as it takes."""
    counts = np.rint(256 * g).astype(int) & 0xFFF
    digits = ["".join(f"{x:03X}{y:03X}{z:03X}000" for x, y, z in page) for page in np.split(counts, len(g) // 300)]
    for number in range(count):
        at = START + timedelta(seconds=3 * number)
        lines = ["Recorded Data", "Device Unique Serial Code:1", f"Sequence Number:{number}", f"Page Time:{at}:000"]
        lines += ["Unassigned:", "Temperature:21,5", "Battery voltage:4,1", "Device Status:Recording"]
        lines += ["Measurement Frequency:100,0", digits[number % len(digits)], ""]
        yield "\r\n".join(lines).encode()


def write_geneactiv(path: Path, hours: float) -> None:
    pages = round(hours * 1200)
    with path.open("wb") as file:
        file.write(geneactiv_header(pages))
        file.writelines(geneactiv_pages(walking(360 * RATE_HZ)[0], pages))


def write_edf(path: Path, hours: float) -> None:
    """Six minutes from edfio, whose records are then repeated."""
    import edfio

    signals = []
    for name, values in zip(COLUMNS, np.hstack(walking(360 * RATE_HZ)).T, strict=True):
        signals.append(
            edfio.EdfSignal(values, RATE_HZ, label=name, physical_dimension="g" if "acc" in name else "deg/s")
        )
    content = edfio.Edf(signals).to_bytes()
    header = bytearray(content[: 256 * (1 + len(signals))])
    header[236:244] = f"{round(hours * 3600):<8}".encode()  # the number of records, each of a second
    with path.open("wb") as file:
        file.write(header)
        file.writelines([content[len(header) :]] * round(10 * hours))


def write_parquet(path: Path, hours: float) -> None:
    import pyarrow.parquet

    count = 3600 * RATE_HZ
    signals = dict(zip(COLUMNS, np.hstack(walking(count)).T.astype(np.float32), strict=True))
    first_hour = np.datetime64(START, "ms") + np.arange(count) * np.timedelta64(1000 // RATE_HZ, "ms")
    schema = pyarrow.table({"time": first_hour, **signals}).schema
    with pyarrow.parquet.ParquetWriter(path, schema, use_dictionary=False) as writer:
        for hour in range(round(hours)):
            writer.write_table(pyarrow.table({"time": first_hour + np.timedelta64(hour, "h"), **signals}))


def text_rows(count: int) -> Iterator[str]:
    """A walk with freezes, repeated to length, in seconds and g."""
    walk = synthetic_walk()[0][:, :3] / 1000
    places = np.arange(0, len(walk) - 1, MODEL_RATE_HZ / RATE_HZ)
    g = np.column_stack([np.interp(places, np.arange(len(walk)), axis) for axis in walk.T])
    cells = [f"{x:.4f},{y:.4f},{z:.4f}" for x, y, z in g.tolist()]
    return (f"{row / RATE_HZ:.2f},{cells[row % len(cells)]}\n" for row in range(count))


def write_text(path: Path, hours: float) -> None:
    with path.open("w") as file:
        file.write("time,acc_x,acc_y,acc_z\n")
        file.writelines(text_rows(round(hours * 3600 * RATE_HZ)))


def write_long_table(path: Path, patients: float) -> None:
    """A minute of each patient."""
    minute = list(text_rows(60 * RATE_HZ))
    with path.open("w") as file:
        file.write("subject,time,acc_x,acc_y,acc_z\n")
        for patient in range(int(patients)):
            file.writelines(f"P{patient},{row}" for row in minute)


DEVICE_WRITERS = {"Axivity": write_cwa, "GENEActiv": write_geneactiv, "EDF": write_edf, "Parquet": write_parquet}
