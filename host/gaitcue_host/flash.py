"""The wearable's W25Q128JV flash, over its UART. The host does all the erasing, and all the writing but the log's."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from gaitcue.errors import DeviceError
from gaitcue.system.progress import progress_bar
from gaitcue.wearable.records import BLANK, RECORD_BYTES
from gaitcue_host.uart import BAUD, NOTHING, Port, UartRequest, exchange

# The commands of the wearable's bridge.
BORROW = b"\x42"
_RETURN = b"\x43"
_TRANSFER = 0xC0
_TRANSFER_BYTES = 64

# The commands of the flash.
_PROGRAM = b"\x02"
_READ = b"\x03"
_READ_STATUS = b"\x05"
_WRITE_ENABLE = b"\x06"
_ERASE_SECTOR = b"\x20"
_READ_ID = b"\x9f"
_WAKE = b"\xab"
_BUSY = 0x01

_PAGE_BYTES = 256
SECTOR_BYTES = 4096
# From the data sheet. The host waits by reading the status for as long, so its own timing plays no part.
_LONGEST_PROGRAM_S = 0.003
_LONGEST_ERASE_S = 0.4
_POLL_S = 0.01
_BLOCK_BYTES = 2048

# A UART sends the lowest bit first, and the flash takes the highest.
_REVERSED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def _address(address: int) -> bytes:
    return address.to_bytes(3, "big")


def _status_for(seconds: float) -> bytes:
    """A transfer that lasts at least this long, and whose answer ends with the status."""
    return _READ_STATUS + bytes(math.ceil(seconds * BAUD / 10) + 1)


class Flash:
    def __init__(self, port: Port) -> None:
        self._port = port

    def wake(self) -> None:
        self._transfer([_WAKE])
        self._wait()
        maker = self._transfer([_READ_ID + bytes(1)])[-1]
        if maker in (0x00, 0xFF):
            raise DeviceError("The wearable's flash does not answer.")

    def read(self, address: int, size: int, title: str = "") -> bytes:
        command = _READ + _address(address)
        return self._transfer([command + bytes(size)], title)[len(command) :]

    def read_records(self, address: int, size: int, title: str) -> bytes:
        """What lies before the first blank record, within `size` bytes."""
        data = bytearray()
        with progress_bar(None, title, "B", unit_scale=True) as bar:
            while len(data) < size:
                block = self.read(address + len(data), min(_BLOCK_BYTES, size - len(data)))
                for start in range(0, len(block), RECORD_BYTES):
                    if block[start : start + RECORD_BYTES] == BLANK:
                        return bytes(data + block[:start])
                data += block
                bar.update(len(block))
        return bytes(data)

    def erase(self, address: int, size: int) -> None:
        """The sectors that hold these bytes, the last first, so that a cut leaves no hole in a run of records."""
        sectors = range(address, address + size, SECTOR_BYTES)
        for sector in progress_bar(sectors[::-1], "erasing", "sector"):
            self._transfer([_WRITE_ENABLE, _ERASE_SECTOR + _address(sector)])
            self._wait()
            if self.read(sector, RECORD_BYTES) != BLANK:
                raise DeviceError(f"The flash did not erase its sector at 0x{sector:06X}. It may be write-protected.")

    def program(self, address: int, data: bytes) -> None:
        """Write to erased pages, from the start of one, and read them back."""
        transfers = []
        for start in range(0, len(data), _PAGE_BYTES):
            page = _PROGRAM + _address(address + start) + data[start : start + _PAGE_BYTES]
            transfers += [_WRITE_ENABLE, page, _status_for(_LONGEST_PROGRAM_S)]
        self._transfer(transfers, "writing")
        if self.read(address, len(data), "reading back") != data:
            raise DeviceError("The flash reads back wrongly. Try again.")

    def _wait(self) -> None:
        for _ in range(round(_LONGEST_ERASE_S / _POLL_S) + 1):
            if not self._transfer([_status_for(_POLL_S)])[-1] & _BUSY:
                return
        raise DeviceError("The wearable's flash stays busy, or does not answer.")

    def _transfer(self, transfers: Sequence[bytes], title: str = "") -> bytes:
        """Each has the flash selected from its first byte to its last. Returns a byte for each that was sent."""
        requests = []
        for transfer in transfers:
            for start in range(0, len(transfer), _TRANSFER_BYTES):
                piece = transfer[start : start + _TRANSFER_BYTES].translate(_REVERSED)
                requests.append(UartRequest(bytes([_TRANSFER | len(piece) - 1]) + piece, len(piece)))
            requests.append(UartRequest(NOTHING))
        return exchange(self._port, requests, title).translate(_REVERSED)


@contextmanager
def borrowed_flash(port: Port) -> Iterator[Flash]:
    """Meanwhile the wearable detects, but does not log. Afterwards it loads its stored model again."""
    # The second byte gives the wearable time to finish a transfer of its own.
    port.write(BORROW + NOTHING)
    try:
        flash = Flash(port)
        flash.wake()
        yield flash
    except BaseException:
        # If this does not arrive, the wearable takes the flash back by itself.
        with suppress(OSError):
            port.write(_RETURN)
        raise
    port.write(_RETURN)
