"""Fitting an assessor's last layer and threshold to one lab's raters. It needs only NumPy."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gaitcue.model.assessor import Scorer
from gaitcue.model.layers import Conv
from gaitcue.model.network import Network
from gaitcue.runtime.assessing import centred_inputs
from gaitcue.runtime.reference import NetworkRunner
from gaitcue.signals import FREEZE
from gaitcue.training.architecture import HEAD, LINEAR_PATH, SCORE
from gaitcue.training.assessing.rules import Rated, choose_rule

# The L2 penalty on the change in each weight is this over the number of patients. More patients move them further.
_PENALTY = 0.1
_LABEL_SMOOTHING = 0.05
_NEWTON_STEPS = 30
# A lab's trials may hold no standing, and the network must not forget that it is no freeze. This is its share.
_REST_SHARE = 0.04


def refit(scorer: Scorer, recordings: Sequence[Rated]) -> Scorer:
    """Logistic regression on what the last layer reads, starting from that layer's weights and held near them."""
    network = scorer.network
    recordings_of = Counter(recording.patient for recording in recordings)
    inputs = []
    logits = []
    targets = []
    weights = []
    for recording in recordings:
        share = 1 / (len(recordings_of) * recordings_of[recording.patient])
        steps = sum(map(len, recording.labels))
        parts = []
        for features, label in zip(recording.features, recording.labels, strict=True):
            parts.append((features, label == FREEZE, share / steps))
        at_rest = recording.at_rest
        parts.append((at_rest, np.zeros(len(at_rest), bool), _REST_SHARE * share / len(at_rest)))
        for features, frozen, weight in parts:
            read, logit = _last_layer(network, features)
            inputs.append(read)
            logits.append(logit)
            targets.append(np.where(frozen, 1 - _LABEL_SMOOTHING, _LABEL_SMOOTHING))
            weights.append(np.full(len(frozen), weight))
    data = map(np.concatenate, (inputs, logits, targets, weights))
    change = _newton(_PENALTY / len(recordings_of), *data)
    changed = Scorer(_with_change(network, change), context=scorer.context)
    return replace(changed, rule=choose_rule(changed, recordings, like=scorer.rule))


def _output_layers(network: Network) -> list[Conv]:
    return [next(conv for conv in network.convs if conv.name == name) for name in (HEAD, LINEAR_PATH)]


def _last_layer(network: Network, features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """At each step: what the head and the linear path read, and a 1 for the bias; and the logit that they give."""
    tensors = NetworkRunner(network).tensors(centred_inputs(network, features))
    columns = []
    for conv in _output_layers(network):
        columns.append(tensors[conv.source][network.span :] / 2 ** network.format(conv.source).fraction_bits)
    columns.append(np.ones((len(features), 1), np.float32))
    return np.hstack(columns), tensors[-1][network.span :, 0] / 2**SCORE.fraction_bits


def _newton(
    penalty: float, inputs: np.ndarray, logits: np.ndarray, targets: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """The change in the weights that minimises the cross-entropy and the penalty."""
    inputs = inputs.astype(float)
    penalties = np.full(inputs.shape[1], 2 * penalty)
    # No curvature of the cross-entropy exceeds a quarter. With that bound one matrix serves, and no step overshoots.
    inverse = np.linalg.inv((inputs.T * weights) @ inputs / 4 + np.diag(penalties))
    change = np.zeros(inputs.shape[1])
    for _ in range(_NEWTON_STEPS):
        probabilities = 0.5 + 0.5 * np.tanh((logits + inputs @ change) / 2)
        gradient = inputs.T @ (weights * (probabilities - targets)) + penalties * change
        change -= inverse @ gradient
    return change


def _with_change(network: Network, change: np.ndarray) -> Network:
    head, linear = _output_layers(network)
    of_head, of_linear, of_bias = np.split(change, [head.weights.size, -1])
    changed = {}
    for conv, values in ((head, of_head), (linear, of_linear)):
        weights = conv.weights + np.rint(values * 2**conv.weight_fraction_bits).reshape(conv.weights.shape)
        changed[conv.name] = replace(conv, weights=np.clip(weights, -128, 127).astype(np.int8))
    bias = head.bias + np.rint(of_bias * 2 ** network.sum_fraction_bits(head)).astype(np.int32)
    changed[HEAD] = replace(changed[HEAD], bias=bias)
    return replace(network, layers=tuple(changed.get(layer.name, layer) for layer in network.layers))
