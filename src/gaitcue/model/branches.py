"""Building one integer network from parts that were trained apart. Every part keeps its integers exactly."""

from dataclasses import replace

import numpy as np

from gaitcue.model import band_energy
from gaitcue.model.fixed_point import Format
from gaitcue.model.layers import Add, Conv, Layer
from gaitcue.model.network import Network

# Layers whose names hold these are no part of the score's own training, and personalising leaves them as they are.
CONTEXT = "context_"
LEGS = "legs_"
# The difference between the legs saturates here, so that it can be negated in 8 bits.
_LARGEST_DIFFERENCE = band_energy.FORMAT.high


def is_fixed(layer: Layer) -> bool:
    return CONTEXT in layer.name or LEGS in layer.name


def larger_and_smaller(features: np.ndarray) -> np.ndarray:
    """From one leg's features and then the other's, along the last axis. `with_legs_sorted` does this in layers."""
    first, second = np.split(features, 2, axis=-1)
    excess = np.clip(second - first, 0, _LARGEST_DIFFERENCE)
    return np.concatenate([first + excess, second - excess], axis=-1)


def with_legs_sorted(network: Network) -> Network:
    """Makes a network that was trained on the larger and the smaller of each feature take two legs."""
    identity = np.eye(network.width(0) // 2, dtype=np.int8)
    second_less_first = np.vstack([-identity, identity])
    excess_format = replace(network.input, signed=False, limit=_LARGEST_DIFFERENCE)
    sorting = (
        _unscaled(f"{LEGS}excess", 0, second_less_first, excess_format),
        _unscaled(f"{LEGS}exchange", 1, -second_less_first.T, network.input),
        Add(f"{LEGS}sorted", (2, 0), network.input),
    )
    layers = [layer.reading([source + len(sorting) for source in layer.sources]) for layer in network.layers]
    return replace(network, layers=(*sorting, *layers))


def _unscaled(name: str, source: int, weights: np.ndarray, output: Format) -> Conv:
    return Conv(name, source, weights[None], np.zeros(weights.shape[1], np.int32), 1, 0, output)


def with_context(score: Network, context: Network, columns: np.ndarray) -> Network:
    """One network with the score and the context as its outputs.

    `score` ends in the sum of a linear path and a head, and `context` in a head alone. `columns` are the features that
    the context reads. The hidden layers take turns, so that the core works on one branch while it waits for the other.
    """
    *score_hidden, linear, head, total = score.layers
    *context_hidden, context_head = context.layers
    assert isinstance(linear, Conv) and isinstance(head, Conv) and isinstance(context_head, Conv)
    layers: list[Layer] = []
    score_tensors = [0]
    context_tensors = [0]

    def append(layer: Layer, tensors: list[int]) -> int:
        layers.append(layer.reading([tensors[source] for source in layer.sources]))
        return len(layers)

    for turn in range(max(len(score_hidden), len(context_hidden))):
        if turn < len(score_hidden):
            score_tensors.append(append(score_hidden[turn], score_tensors))
        if turn < len(context_hidden):
            layer = _on_columns(context_hidden[turn], columns, score.width(0))
            context_tensors.append(append(replace(layer, name=CONTEXT + layer.name), context_tensors))

    context_head = replace(context_head, name=f"{CONTEXT}output", output=linear.output)
    both = (append(_as_output(linear, 0), score_tensors), append(_as_output(context_head, 1), context_tensors))
    layers.append(Add(f"{CONTEXT}and_linear", both[::-1], linear.output))
    paths = len(layers)
    layers.append(total.reading([append(_as_output(head, 0), score_tensors), paths]))
    return replace(score, layers=tuple(layers), has_context=True)


def _on_columns(layer: Layer, columns: np.ndarray, width: int) -> Layer:
    """A convolution of the features gets zero weights for all but these."""
    if not isinstance(layer, Conv) or layer.source != 0:
        return layer
    taps, _, filters = layer.weights.shape
    weights = np.zeros((taps, width, filters), np.int8)
    weights[:, columns] = layer.weights
    return replace(layer, weights=weights)


def _as_output(conv: Conv, output: int) -> Conv:
    """A convolution with one filter gets two, of which the other gives zero."""
    padding = (output, 1 - output)
    return replace(conv, weights=np.pad(conv.weights, ((0, 0), (0, 0), padding)), bias=np.pad(conv.bias, padding))
