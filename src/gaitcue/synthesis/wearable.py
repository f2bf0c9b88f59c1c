"""The sources of the iCE40 wearable."""

import shutil
from pathlib import Path

from gaitcue.core.config import CoreConfig
from gaitcue.core.image import pack
from gaitcue.core.sizes import UNROLLED
from gaitcue.core.sources import write_rtl
from gaitcue.errors import InputError
from gaitcue.model import Model
from gaitcue.system.files import HARDWARE

TOP = "gaitcue_wearable"
SIZE = "tiny"
CLOCK_MHZ = 12
PINS = "icebreaker.pcf"


def write_wearable(folder: Path, model: Model, size: str = SIZE) -> list[Path]:
    """Write the wearable's RTL and its pins, and return the sources in the order in which to compile them."""
    if model.network.channels != 3:
        raise InputError(f"The wearable has one sensor, and this model reads {model.network.channels} channels.")
    if model.network.outputs > 1:
        raise InputError(f"The wearable gives one score, and this model has {model.network.outputs} outputs.")
    if size == UNROLLED:
        raise InputError("The wearable loads each patient's model, so its core cannot be unrolled.")
    config = CoreConfig.for_network(model.network, size, lean=True)
    sources = write_rtl(folder, config, pack(model, config), pack_products=False)
    shutil.copyfile(HARDWARE / "ice40" / PINS, folder / PINS)
    for path in sorted(HARDWARE.glob("ice40/*.sv")):
        shutil.copyfile(path, folder / path.name)
        sources.append(folder / path.name)
    return sources
