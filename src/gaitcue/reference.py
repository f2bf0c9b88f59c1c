"""The integer reference, in NumPy: the engine that all the others must equal."""

import numpy as np

from gaitcue.band_energy import BandEnergy
from gaitcue.engine import ScoringEngine
from gaitcue.fixed_point import requantise
from gaitcue.model import Model
from gaitcue.network import Conv, Network


class NetworkRunner:
    """The layers alone, on inputs that are already quantised. Carries its history from call to call."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._history = {conv: np.zeros((conv.span, conv.weights.shape[1]), np.float32) for conv in network.convs}
        self._weights = {conv: conv.weights.astype(np.float32) for conv in network.convs}

    def __call__(self, inputs: np.ndarray) -> np.ndarray:
        network = self._network
        tensors = [inputs.astype(np.float32)]
        for layer in network.layers:
            if isinstance(layer, Conv):
                total = self._convolve(layer, tensors[layer.source])
            else:
                first, second = network.align_shifts(layer)
                total = tensors[layer.sources[0]] * 2**first + tensors[layer.sources[1]] * 2**second
            tensors.append(requantise(total, network.sum_fraction_bits(layer), layer.output))
        return tensors[-1][:, 0].astype(np.int16)

    def _convolve(self, conv: Conv, inputs: np.ndarray) -> np.ndarray:
        padded = np.concatenate([self._history[conv], inputs])
        self._history[conv] = padded[len(inputs) :]
        total = np.tile(conv.bias.astype(np.float32), (len(inputs), 1))
        for tap, weights in enumerate(self._weights[conv]):
            total += padded[tap * conv.dilation :][: len(inputs)] @ weights
        return total


class ReferenceEngine(ScoringEngine):
    def _load(self, model: Model) -> None:
        """Everything is built at the restart that follows."""

    def restart(self) -> None:
        super().restart()
        self._front_end = BandEnergy(self.model.network.channels)
        self._layers = NetworkRunner(self.model.network)

    def _scores(self, samples: np.ndarray) -> np.ndarray:
        network = self.model.network
        if network.front_end:
            return self._layers(self._front_end(samples))
        return self._layers(requantise(samples.astype(np.float32), network.sample_fraction_bits, network.input))
