"""From the core's integers to what the framework gives, and inputs to try that on."""

from typing import Literal

import numpy as np

from gaitcue.model import Model
from gaitcue.model.framing import STREAM_AXES, rearranged
from gaitcue.model.host import Scaling
from gaitcue.runtime.prediction import answers_of, input_length

# For a model from Keras 2: whether Keras applies its final activation to every step, or only to those that it keeps.
KerasActivation = Literal["every step", "kept steps"]
# Standard deviations of noise, as shares of the input's range: from well inside it to far beyond it.
_LIVELY_SIZES = (0.1, 0.3, 1, 10)
_SAMPLES_BEYOND_THE_HISTORY = 32


def as_the_framework_gives(scores: np.ndarray, model: Model, keras_activation: KerasActivation | None) -> np.ndarray:
    """From [batch, time, output]. For a model from Keras 2, it is equal to Keras in the last bit.

    So the activation is then TensorFlow's own, on the same steps as in Keras: its rounding depends on a value's place.
    """
    if model.activation is None or keras_activation is None or model.output_scaling:
        return answers_of(model, scores)
    from gaitcue.training.frameworks import tf

    activate = getattr(tf.nn, model.activation)
    values = (scores / 2.0 ** model.network.layers[-1].output.fraction_bits).astype(np.float32)
    steps = model.framing.steps(input_length(model, scores))
    kept = (
        np.array(activate(values))[:, steps]
        if keras_activation == "every step"
        else np.array(activate(values[:, steps]))
    )
    return rearranged(kept, STREAM_AXES, model.framing.output_axes)


def noise(sizes: np.ndarray, length: int, channels: int, scaling: Scaling | None) -> np.ndarray:
    """[batch, time, channel], as the framework takes it. `sizes` are its standard deviations after any scaling."""
    values = np.random.default_rng(0).normal(0, sizes[:, None, None], (len(sizes), length, channels))
    if scaling:
        values = (values - scaling.offset) / np.where(scaling.gain, scaling.gain, 1)
    return values.astype(np.float32)


def lively_inputs(model: Model, length: int) -> np.ndarray:
    network = model.network
    full_scale = 2.0**network.input_shift * network.input.high / 2**network.sample_fraction_bits
    return noise(full_scale * np.array(_LIVELY_SIZES), length, network.channels, model.input_scaling)


def bench_samples(model: Model) -> np.ndarray:
    """One stream for a test bench, which fills the history at each size of noise."""
    inputs = lively_inputs(model, model.network.span + _SAMPLES_BEYOND_THE_HISTORY)
    return model.to_samples(inputs.reshape(-1, model.network.channels))
