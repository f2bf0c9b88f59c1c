"""A wearable as its host sees it: the UART's commands, a simulated core and a flash. Its RTL has a cocotb bench."""

import contextlib
import os
import threading
import tty

import numpy as np
import pytest

from gaitcue import load_model
from gaitcue.core.control import Control
from gaitcue.core.registers import CORE_VERSION, REGISTERS
from gaitcue.wearable.records import SLOT_BYTES, SLOTS, TAG_WORD, is_whole_slot, unpack
from gaitcue.wearable.sources import build_tag, built_in_image
from gaitcue_sim.harness import Harness


def reverse_bits(byte):
    return int(f"{byte:08b}"[::-1], 2)


class MockWearable:
    def __init__(self, name):
        self.image = built_in_image(load_model(name))
        self.tag = build_tag(self.image)
        self.core_version = CORE_VERSION
        self.core = Harness(self.image.config)
        self.flash = np.full(0x30_0000, 0xFF, np.uint8)
        self.is_write_protected = False
        self.round_trips = 0
        # If set, the power fails in the middle of the write that comes after this many.
        self.writes_before_cut = None
        self.power_up()

    def power_up(self):
        self.is_powered = True
        self._answers = bytearray()
        self._commands = self._bridge()
        next(self._commands)
        Control(self.core).write_image(self.image)
        self._load_stored_model()

    def write(self, data):
        for byte in data:
            if self.is_powered:
                self._commands.send(byte)

    def read(self, size):
        self.round_trips += size > 0
        answer = bytes(self._answers[:size])
        del self._answers[:size]
        return answer

    def _load_stored_model(self):
        for address in SLOTS:
            slot = self.flash[address : address + SLOT_BYTES].tobytes()
            if is_whole_slot(slot, self.tag):
                for word, value in unpack(slot):
                    self.core.write(4 * word, value)
                return

    def _bridge(self):
        is_borrowed = False
        sent = bytearray()
        self._is_awake = False
        self._is_write_enabled = False
        while True:
            command = yield
            kind, number = divmod(command, 64)
            if kind == 3:
                assert is_borrowed
                for _ in range(number + 1):
                    byte = yield
                    self._answers.append(reverse_bits(self._flash_answer(sent)))
                    sent.append(reverse_bits(byte))
                continue
            if sent:
                self._flash_execute(sent)
                sent = bytearray()
            if kind == 0:
                own = {TAG_WORD: self.tag, REGISTERS["version"].offset // 4: self.core_version}
                value = own[number] if number in own else self.core.read(4 * number)
                self._answers += value.to_bytes(4, "little")
            elif kind == 2:
                data = bytearray()
                for _ in range(4):
                    data.append((yield))
                self.core.write(4 * number, int.from_bytes(data, "little"))
            elif command == 0x42:
                is_borrowed = True
            elif command == 0x43:
                is_borrowed = False
                self._is_awake = False
                self._load_stored_model()

    def _flash_answer(self, sent):
        if not sent or not self._is_awake:
            return 0xFF
        if sent[0] == 0x03 and len(sent) >= 4:
            return int(self.flash[int.from_bytes(sent[1:4], "big") + len(sent) - 4])
        return {0x05: 0, 0x9F: 0xEF}.get(sent[0], 0xFF)

    def _flash_execute(self, sent):
        self._is_awake |= sent[0] == 0xAB
        if sent[0] == 0x06:
            self._is_write_enabled = self._is_awake and not self.is_write_protected
        if sent[0] not in (0x02, 0x20) or not self._is_write_enabled:
            return
        self._is_write_enabled = False
        address = int.from_bytes(sent[1:4], "big")
        assert address >= SLOTS[0]
        if sent[0] == 0x02:
            assert address % 256 + len(sent) - 4 <= 256
            cells = self.flash[address : address + len(sent) - 4]
            wanted = cells & np.frombuffer(sent[4:], np.uint8)
        else:
            cells = self.flash[address & -4096 :][:4096]
            wanted = np.full_like(cells, 0xFF)
        changed = cells ^ wanted
        if self.writes_before_cut == 0:
            changed &= np.random.default_rng(address).integers(256, size=len(cells), dtype=np.uint8)
            self.is_powered = False
        if self.writes_before_cut is not None:
            self.writes_before_cut -= 1
        cells ^= changed


@pytest.fixture
def wearable():
    return MockWearable("imu")


@pytest.fixture
def port(wearable):
    """The name of a pseudo-terminal that leads to the wearable."""
    ours, theirs = os.openpty()
    tty.setraw(theirs)

    def serve():
        with os.fdopen(ours, "r+b", buffering=0) as line, contextlib.suppress(OSError):
            while data := line.read(1024):
                wearable.write(data)
                line.write(wearable.read(len(data) * 4))

    server = threading.Thread(target=serve, daemon=True)
    server.start()
    yield os.ttyname(theirs)
    os.close(theirs)
    server.join()
