"""A slower copy of a running core that can be watched: its waveform, and every layer's output."""

import ctypes
import math
import os
import tempfile
from pathlib import Path

import numpy as np

from gaitcue.core.config import CoreConfig
from gaitcue.core.sources import write_rtl, write_unrolled
from gaitcue.core.unrolled.config import UnrolledConfig
from gaitcue.core.unrolled.unrolling import probed_tensors
from gaitcue.model import Model
from gaitcue.model.network import Network
from gaitcue_sim.harness import Harness, build_library

_VISIBLE = """`verilator_config
public_flat_rd -module "gaitcue_datapath" -var "write*"
public_flat_rd -module "gaitcue_unrolled_network" -var "write*"
"""


class ProbedHarness(Harness):
    """An array shows each word that goes into its history. An unrolled core shows one long word for each sample."""

    def __init__(self, config: CoreConfig, network: Network) -> None:
        self._network = network
        self._is_unrolled = isinstance(config, UnrolledConfig)
        with tempfile.TemporaryDirectory() as temporary:
            folder = Path(temporary)
            visible = folder / "visible.vlt"
            visible.write_text(_VISIBLE)
            if self._is_unrolled:
                sources = write_unrolled(folder, Model(network), probed=True)
            else:
                sources = write_rtl(folder, config)
            options = ["--trace", "--trace-structs", "-CFLAGS", f"-DUNROLLED={self._is_unrolled:d}"]
            library = build_library([visible, *sources], options, "-O0")
        super().__init__(config, library)
        self._library.harness_waves.argtypes = [ctypes.c_void_p, ctypes.c_char_p]
        self._library.harness_record.argtypes = [ctypes.c_void_p, ctypes.c_void_p, ctypes.c_uint64]

    def waves(self, path: Path | None) -> None:
        """A path starts a VCD file, and None ends it."""
        self._library.harness_waves(self._handle, os.fsencode(path) if path else None)

    def record(self, samples: int) -> None:
        """Keep the words of the next samples, of which there must be no more than this."""
        words, columns, _ = self._places()
        # Verilator's storage for a word is no larger than its bits, rounded up to a multiple of 64.
        word_bytes = 8 * math.ceil(columns * self.config.activation_bits / 64)
        self._record = np.zeros((samples, words, word_bytes), np.uint8)
        self._library.harness_record(self._handle, self._record.ctypes.data, word_bytes)

    def recorded(self) -> dict[int, np.ndarray]:
        """End the recording, and return each tensor in it as [sample, channel]."""
        self._library.harness_record(self._handle, None, 0)
        _, columns, places = self._places()
        bits = np.unpackbits(self._record, axis=2, count=columns * self.config.activation_bits, bitorder="little")
        # The weight of each bit in two's complement.
        bit_weights = 2 ** np.arange(self.config.activation_bits, dtype=np.int32)
        bit_weights[-1] *= -1
        activations = bits.reshape(len(bits), -1, self.config.activation_bits) @ bit_weights
        return {tensor: activations[:, place] for tensor, place in places.items()}

    def _places(self) -> tuple[int, int, dict[int, np.ndarray]]:
        """The words of one sample, the activations in a word, and where each tensor's lie among them all."""
        network = self._network
        if self._is_unrolled:
            tensors = probed_tensors(network)
            ends = np.cumsum([network.width(tensor) for tensor in tensors])
            places = np.split(np.arange(ends[-1]), ends[:-1])
            return 1, int(ends[-1]), dict(zip(tensors, places, strict=True))
        layout, _ = self.config.plan(network)
        # The last stage's words go to the output stream, not into the history.
        tensors = [0] + [stage.tensor for stage in layout.stages[:-1]]
        places = [
            layout.first_word[buffer] * layout.columns + layout.positions[buffer] for buffer in range(len(tensors))
        ]
        return layout.first_word[-2], layout.columns, dict(zip(tensors, places, strict=True))
