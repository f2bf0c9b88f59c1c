"""The integer reference, in NumPy: the engine that all the others must equal."""

from collections.abc import Callable
from functools import cached_property, reduce

import numpy as np

from gaitcue.model import Model
from gaitcue.model.band_energy import BandEnergy
from gaitcue.model.fixed_point import requantise
from gaitcue.model.layers import Conv, Layer, Lookup, Mask, ungrouped
from gaitcue.model.network import Network
from gaitcue.runtime import reference_loops as loops
from gaitcue.runtime.engine import ScoringEngine

# For wider layers than this, NumPy's matrix products are faster than the compiled loop.
_WIDEST_COMPILED = 32


class NetworkRunner:
    """The layers alone, on inputs that are already quantised. Carries its history from call to call."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._samples_before = 0
        self._history = {conv: np.zeros((conv.span, network.width(conv.source)), np.float32) for conv in network.convs}
        self._weights = {conv: ungrouped(conv.weights, conv.groups).astype(np.float32) for conv in network.convs}
        self._is_narrow = all(len(conv.bias) <= _WIDEST_COMPILED for conv in network.convs)

    def __call__(self, inputs: np.ndarray) -> np.ndarray:
        """[sample, output]"""
        return self.tensors(inputs)[-1].astype(np.int16, order="C")

    def tensors(self, inputs: np.ndarray) -> list[np.ndarray]:
        compiled = loops.convolve.for_samples(len(inputs)) if self._is_narrow else None
        tensors = [inputs.astype(np.float32, order="F" if compiled else "C")]
        for layer in self._network.layers:
            if compiled and isinstance(layer, Conv):
                tensors.append(self._compiled_output_of(layer, tensors[layer.source], compiled))
            else:
                tensors.append(self._output_of(layer, tensors))
        self._samples_before += len(inputs)
        return tensors

    def _output_of(self, layer: Layer, tensors: list[np.ndarray]) -> np.ndarray:
        network = self._network
        if isinstance(layer, Lookup):
            entries = tensors[layer.source].astype(np.intp) - network.format(layer.source).low
            return layer.table[entries].astype(np.float32)
        if isinstance(layer, Mask):
            samples = self._samples_before + np.arange(len(tensors[0]), dtype=np.int64)
            passes = (layer.first <= samples) & (samples < layer.end)
            return np.where(passes[:, None], tensors[layer.source], np.float32(0))
        if isinstance(layer, Conv):
            total = self._convolve(layer, tensors[layer.source])
            return requantise(total, network.sum_fraction_bits(layer) + layer.extra_bits, layer.output)
        operands = zip(layer.sources, network.align_shifts(layer), strict=True)
        total = reduce(np.add, (tensors[source] * 2**shift if shift else tensors[source] for source, shift in operands))
        if network.sum_fraction_bits(layer) == layer.output.fraction_bits:
            # Nothing is rounded, which spares two passes over the sums.
            return np.clip(total, layer.output.low, layer.output.high)
        return requantise(total, network.sum_fraction_bits(layer), layer.output)

    def _convolve(self, conv: Conv, inputs: np.ndarray) -> np.ndarray:
        padded = np.concatenate([self._history[conv], inputs]) if conv.span else inputs
        self._history[conv] = padded[len(inputs) :]
        *older, newest = self._weights[conv]
        total = inputs @ newest
        for tap, weights in enumerate(older):
            total += padded[tap * conv.dilation :][: len(inputs)] @ weights
        total += conv.bias.astype(np.float32)
        return total

    def _compiled_output_of(self, conv: Conv, inputs: np.ndarray, convolve: Callable[..., None]) -> np.ndarray:
        padded = np.ascontiguousarray(inputs.T)
        if conv.span:
            padded = np.hstack([self._history[conv].T, padded])
            self._history[conv] = padded[:, len(inputs) :].T
        outputs = np.empty((len(conv.bias), len(inputs)), np.float32)
        convolve(padded, self._weights[conv], conv.dilation, *self._output_stages[conv], outputs)
        return outputs.T

    @cached_property
    def _output_stages(self) -> dict[Conv, tuple[np.ndarray, np.ndarray, np.float32, np.float32]]:
        """Each convolution's bias, scales and limits, as the compiled loop takes them."""
        stages = {}
        for conv in self._network.convs:
            scales = np.full(len(conv.bias), 0.5 ** (self._network.shift(conv) + conv.extra_bits), np.float32)
            limits = np.float32(conv.output.low), np.float32(conv.output.high)
            stages[conv] = (conv.bias.astype(np.float32), scales, *limits)
        return stages


class ReferenceEngine(ScoringEngine):
    def _load(self, model: Model) -> None:
        """Everything is built at the restart that follows."""

    def restart(self) -> None:
        super().restart()
        network = self.model.network
        self._front_end = BandEnergy(network.channels, network.front_end) if network.front_end else None
        self._layers = NetworkRunner(network)

    def tensors(self, samples: np.ndarray) -> dict[int, np.ndarray]:
        self.restart()
        return dict(enumerate(self._layers.tensors(self._inputs(samples))))

    def _scores(self, samples: np.ndarray) -> np.ndarray:
        return self._layers(self._inputs(samples))

    def _inputs(self, samples: np.ndarray) -> np.ndarray:
        network = self.model.network
        if self._front_end:
            return self._front_end(samples)
        return requantise(samples.astype(np.float32), network.sample_fraction_bits, network.input)
