"""The Verilated core as a Python object: a register bus and two streams. Of an array, only the size is built in."""

import ctypes
import tempfile
import weakref
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gaitcue.core.choosing import config_for
from gaitcue.core.config import CoreConfig
from gaitcue.core.pipeline import USUAL_CLOCK_MHZ
from gaitcue.core.sources import TOP, write_rtl, write_unrolled
from gaitcue.core.unrolled.config import UnrolledConfig
from gaitcue.errors import DeviceError
from gaitcue.model import Model
from gaitcue_sim import toolchain

_CPP = Path(__file__).with_suffix(".cpp")


class Streams(ctypes.Structure):
    """The struct of the same name in harness.cpp, which explains the fields."""

    _fields_ = (
        ("source", ctypes.c_void_p),
        ("samples_to_send", ctypes.c_uint64),
        ("sink", ctypes.c_void_p),
        ("room", ctypes.c_uint64),
        ("received", ctypes.c_uint64),
        ("saw_last", ctypes.c_uint64),
        ("cycles", ctypes.c_uint64),
        ("irq", ctypes.c_uint64),
        ("beat", ctypes.c_uint64),
    )


def build_library(sources: Sequence[Path], options: Sequence[str] = (), speed: str = "-O1") -> Path:
    """Compile the sources, with harness.cpp, into a shared library. `speed` is g++'s level of optimisation."""
    # Every core's library has the same C++ names, and a process may load several. Hidden names bind only to their own.
    options = [*options, "-CFLAGS", "-fPIC -fvisibility=hidden", "-LDFLAGS", "-shared", "-o", "harness.so"]

    def build(folder: Path) -> Path:
        names = [source.name for source in sources]
        toolchain.compile_model([*names, folder / _CPP.name], TOP, folder, options, speed)
        return folder / "obj" / "harness.so"

    return toolchain.cached([*sources, _CPP], f"{TOP}{options}{speed}", build)


class Harness:
    def __init__(self, config: CoreConfig, built: Path | None = None) -> None:
        """`built` is a library from `build_library` to run in place of the RTL, such as a netlist's."""
        self.config = config
        with tempfile.TemporaryDirectory() as folder:
            self.path = built or build_library(write_rtl(Path(folder), config))
        library = ctypes.CDLL(str(self.path))
        pointer = ctypes.c_void_p
        library.harness_open.restype = pointer
        library.harness_streams.restype = ctypes.POINTER(Streams)
        library.harness_access.restype = ctypes.c_int64
        library.harness_access.argtypes = [pointer, ctypes.c_int, ctypes.c_uint32, ctypes.c_uint32]
        library.harness_run.argtypes = [pointer, ctypes.c_uint64]
        self._library = library
        self._handle = pointer(library.harness_open())
        self.streams = library.harness_streams(self._handle).contents
        weakref.finalize(self, library.harness_close, self._handle)

    @staticmethod
    def for_model(model: Model, size: str, clock_mhz: float = USUAL_CLOCK_MHZ) -> "Harness":
        config = config_for(model.network, size, clock_mhz=clock_mhz)
        if not isinstance(config, UnrolledConfig):
            return Harness(config)
        with tempfile.TemporaryDirectory() as folder:
            # With the usual cue settings, one build serves whatever settings are loaded later.
            sources = write_unrolled(Path(folder), Model(model.network))
            return Harness(config, build_library(sources))

    def read(self, offset: int) -> int:
        return self._access(False, offset, 0)

    def write(self, offset: int, value: int) -> None:
        self._access(True, offset, value)

    def send(self, samples: np.ndarray) -> None:
        """Offer packed samples on the input stream from the next cycle on, with TLAST on the last."""
        # The library keeps only a pointer, so the array must be kept alive here.
        self._sending = samples
        self.streams.source = samples.ctypes.data
        self.streams.samples_to_send = samples.nbytes // (2 * self.config.sample_lanes)

    def receive(self, results: np.ndarray) -> None:
        """Take results into this array until it is full or TLAST comes."""
        self._receiving = results
        self.streams.sink = results.ctypes.data
        self.streams.room = results.nbytes // 4
        self.streams.received = 0
        self.streams.saw_last = 0

    def run(self, cycles: int) -> None:
        """Run the clock, and stop early if the array that was given to `receive` is finished."""
        self._library.harness_run(self._handle, cycles)

    def _access(self, write: bool, offset: int, value: int) -> int:
        answer = self._library.harness_access(self._handle, write, offset, value)
        if answer < 0:
            raise DeviceError(f"The core did not answer at address 0x{offset:X}.")
        return answer
