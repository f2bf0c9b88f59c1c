"""Giving the wearable a model, and fetching its log."""

from collections.abc import Callable

from gaitcue.core.image import Image, pack
from gaitcue.errors import DeviceError
from gaitcue.model import Model
from gaitcue.wearable.records import LOG_BYTES, LOG_START, RECORD_BYTES, SLOT_BYTES, SLOTS, is_whole_slot, pack_slot
from gaitcue.wearable.sources import check_wearable
from gaitcue_host.flash import SECTOR_BYTES, Flash, borrowed_flash
from gaitcue_host.uart import NOTHING, Port, UartControl, connected, read_build_tag


def upload(model: Model, port: str) -> None:
    """Store a model in a running wearable's flash, and verify that its core has loaded it."""
    with connected(port) as connection:
        store_model(model, connection)


def store_model(model: Model, port: Port) -> None:
    """As `upload`, over a port that is open."""
    check_wearable(model)
    tag = read_build_tag(port)
    control = UartControl(port)
    image = pack(model, control.config)
    slot = pack_slot(image, tag)
    with borrowed_flash(port) as flash:
        _write_slot(flash, slot, tag)
    # The wearable takes half as long to check and load a record as the UART takes for a byte.
    port.write(NOTHING * (len(slot) // RECORD_BYTES))
    _check_loaded(control, image)


def _write_slot(flash: Flash, slot: bytes, tag: int) -> None:
    """The old model is erased only once the new one is whole, so a cut at any moment leaves one of the two."""
    first, second = SLOTS
    first_in_use = is_whole_slot(flash.read_records(first, SLOT_BYTES, "reading"), tag)
    new = second if first_in_use else first
    old = first if first_in_use else second
    # A blank record must follow the slot.
    flash.erase(new, len(slot) + RECORD_BYTES)
    flash.program(new, slot)
    flash.erase(old, SECTOR_BYTES)


def _check_loaded(control: UartControl, image: Image) -> None:
    expected = {**image.registers, "enable": 1}
    if control.read_each(list(expected)) != list(expected.values()):
        raise DeviceError("The model is in the wearable's flash, but the core has not loaded it. Upload it again.")


def fetch_log(port: Port, keep: Callable[[bytes], None], *, erase: bool = False) -> bytes:
    """Read the log and pass it to `keep`. Only when that has returned is the log erased, if it is to be."""
    read_build_tag(port)  # checks that it is a wearable that answers
    with borrowed_flash(port) as flash:
        data = flash.read_records(LOG_START, LOG_BYTES, "reading the log")
        keep(data)
        if erase:
            # An earlier erase that was cut short may have left old records after the first blank one.
            flash.erase(LOG_START, min(len(data) + RECORD_BYTES, LOG_BYTES))
    return data
