"""What happens during a run, and the serial trigger that tells other equipment of it."""

import logging
from enum import IntEnum

from gaitcue.live.links import DEFAULT_BAUD, open_port

log = logging.getLogger(__name__)


class RunEvent(IntEnum):
    """The name, in lower case, is the LSL marker. The number is the trigger's byte."""

    CUE_START = 1
    CUE_END = 2
    # A cue that was due, but was kept back by the condition, the mute key, or a sound device that had stopped.
    WITHHELD_START = 3
    WITHHELD_END = 4
    MUTED = 5
    UNMUTED = 6
    TEMPO = 7
    SENSOR_SILENT = 8
    SENSOR_BACK = 9
    SOUND_LOST = 10
    SOUND_BACK = 11
    TRIAL_START = 12
    TRIAL_END = 13
    # One of two sensors, while the other carries on.
    LEFT_SILENT = 14
    LEFT_BACK = 15
    RIGHT_SILENT = 16
    RIGHT_BACK = 17
    # Samples were lost, so the detector starts afresh.
    GAP = 18

    @property
    def marker(self) -> str:
        return self.name.lower()


class SerialTrigger:
    """One that fails is reported once. The patient is still cued."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._port = open_port(name, DEFAULT_BAUD)

    def send(self, event: RunEvent) -> None:
        if not self._port.is_open:
            return
        try:
            self._port.write(bytes([event]))
        except OSError as error:
            log.warning("The trigger %s has failed (%s), and gets no more events.", self._name, error)
            self.close()

    def close(self) -> None:
        self._port.close()
