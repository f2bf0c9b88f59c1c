"""The data on the core's two AXI4-Stream ports: samples in, and results out."""

import numpy as np

from gaitcue.core.config import CoreConfig
from gaitcue.core.kernel import KernelConfig
from gaitcue.model import Model
from gaitcue.runtime.engine import Output

# A result has the signed score in its low 16 bits, and these flags above it.
FREEZE_BIT = 16
CUE_BIT = 17
BEAT_BIT = 18


def pack_samples(samples: np.ndarray, config: CoreConfig | KernelConfig) -> np.ndarray:
    """A row for each transfer on the input stream."""
    unused_lanes = config.sample_lanes - samples.shape[1]
    padded = np.pad(samples, ((0, 0), (0, unused_lanes)))
    return np.ascontiguousarray(padded, "<i2")


def unpack_results(words: np.ndarray, model: Model, config: CoreConfig | KernelConfig) -> Output:
    """Read the words on the output stream, of which there is one for each output of each sample."""
    network = model.network
    results = words.reshape(-1, config.result_words(network))[:, : network.outputs]
    scores = results.astype(np.int16)
    # All the results of a sample carry the same flags.
    flags = [(results[:, 0] & (1 << bit)) != 0 for bit in (FREEZE_BIT, CUE_BIT, BEAT_BIT)]
    return Output.of(scores, model.cue_output, *flags)


def pack_results(output: Output, model: Model, config: CoreConfig) -> np.ndarray:
    """What the core must give: a row for each transfer on the output stream."""
    padding = config.result_words(model.network) - model.network.outputs
    scores = np.pad(output.scores, ((0, 0), (0, padding))).astype(np.uint16)
    flags = np.zeros(len(scores), np.uint32)
    for flag, bit in ((output.freeze, FREEZE_BIT), (output.cue, CUE_BIT), (output.beat, BEAT_BIT)):
        flags[flag] |= 1 << bit
    return np.ascontiguousarray(scores | flags[:, None], "<u4").reshape(-1, config.result_lanes)
