"""The sources of the iCE40 wearable."""

import shutil
import zlib
from pathlib import Path

from gaitcue.core.choosing import lean_config_for
from gaitcue.core.image import Image, pack
from gaitcue.core.sizes import UNROLLED
from gaitcue.core.sources import render, write_rtl
from gaitcue.errors import InputError
from gaitcue.model import Model
from gaitcue.signals import RATE_HZ
from gaitcue.system.files import HARDWARE
from gaitcue.wearable import records
from gaitcue.wearable.sensors import GAIN_FRACTION_BITS, check_one_sensor, sensor_for

TOP = "gaitcue_wearable"
SIZE = "tiny"
CLOCK_MHZ = 12
PINS = "icebreaker.pcf"
MUTE_MINUTES = 10
_FOLDER = HARDWARE / "ice40"
_PACKAGE = "gaitcue_wearable_pkg.sv"


def check_wearable(model: Model) -> None:
    """The wearable has one sensor, and records the first output as the score."""
    check_one_sensor(model)
    scores = model.network.outputs - model.network.has_context
    if scores > 1:
        raise InputError(f"The wearable gives one score, and this model has {scores} outputs.")
    if model.network.activation_bits > 8:
        raise InputError("The wearable records a score of 8 bits, and this model has wider activations.")
    if model.cue_output:
        raise InputError("The wearable cues from the score, and this model cues from its context.")


def built_in_image(model: Model, size: str = SIZE) -> Image:
    """What the wearable's core holds at power-up."""
    check_wearable(model)
    if size == UNROLLED:
        raise InputError("The wearable loads each patient's model, so its core cannot be unrolled.")
    return pack(model, lean_config_for(model.network, size))


def build_tag(image: Image) -> int:
    """It differs for another core, model or cue setting, so a new bitstream never runs an old one's stored model."""
    contents = repr((image.config, dict(image.registers)))
    checksum = zlib.crc32(contents.encode()) % 2**records.TAG_VERSION_SHIFT
    return records.FORMAT_VERSION << records.TAG_VERSION_SHIFT | checksum


def write_wearable(folder: Path, model: Model, size: str = SIZE) -> list[Path]:
    """Write the wearable's RTL and its pins, and return the sources in the order in which to compile them."""
    sensor = sensor_for(model)
    image = built_in_image(model, size)
    sources = write_rtl(folder, image.config, image, pack_products=False)
    package = render(
        _FOLDER / f"{_PACKAGE}.j2",
        clock_hz=CLOCK_MHZ * 10**6,
        rate_hz=RATE_HZ,
        mute_minutes=MUTE_MINUTES,
        sensor=sensor,
        gain_fraction_bits=GAIN_FRACTION_BITS,
        records=records,
        build_tag=build_tag(image),
    )
    (folder / _PACKAGE).write_text(package, encoding="utf-8")
    sources.append(folder / _PACKAGE)
    shutil.copyfile(_FOLDER / PINS, folder / PINS)
    for path in sorted(_FOLDER.glob("*.sv")):
        shutil.copyfile(path, folder / path.name)
        sources.append(folder / path.name)
    return sources
