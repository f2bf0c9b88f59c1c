"""From the core's integers to what the framework gives, and inputs to try that on."""

from importlib.util import find_spec

import numpy as np

from gaitcue.model import Model
from gaitcue_hls.graph.nodes import Steps


def as_keras_shape(values: np.ndarray, activation: str | None, steps: Steps) -> np.ndarray:
    """From [batch, time, output], and equal to Keras in the last bit.

    So the activation is TensorFlow's own, on the same steps as in Keras: its rounding depends on a value's place.
    """
    values = values.astype(np.float32)
    if activation is None:
        return values[:, steps.kept]
    from gaitcue.training.frameworks import tf

    activate = getattr(tf.nn, activation)
    if steps.after_activation:
        return np.array(activate(values))[:, steps.kept]
    return np.array(activate(values[:, steps.kept]))


def as_keras_gives(scores: np.ndarray, model: Model, steps: Steps) -> np.ndarray:
    if model.activation and find_spec("tensorflow") is None:
        return model.to_answers(scores)[:, steps.kept]
    return as_keras_shape(scores / 2.0 ** model.network.layers[-1].output.fraction_bits, model.activation, steps)


def lively_inputs(model: Model, length: int) -> np.ndarray:
    """Noise from well inside the input's range to far beyond it, as Keras takes it."""
    network = model.network
    full_scale = 2.0**network.input_shift * network.input.high / 2**network.sample_fraction_bits
    sizes = full_scale * np.array([0.1, 0.3, 1, 10])[:, None, None]
    return np.random.default_rng(0).normal(0, sizes, (len(sizes), length, network.channels)).astype(np.float32)
