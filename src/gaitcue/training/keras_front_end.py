"""The band-energy front end as a Keras layer, written apart from the NumPy one so that each checks the other."""

import functools
from typing import Any

import numpy as np

from gaitcue.errors import choose
from gaitcue.model import band_energy as spec
from gaitcue.model.network import SAMPLE_FRACTION_BITS
from gaitcue.training.frameworks import Tensor, keras, tf

State = tuple[Tensor, ...]

# The least level that gives each feature value.
_CODES = np.arange(spec.FORMAT.high + spec.LOG_OFFSET + 1)
_LEVELS = (16 + _CODES % 16) * 2.0 ** (_CODES // 16 - 4)


def _root(vectors: Tensor) -> Tensor:
    energy = tf.reduce_sum(vectors * vectors, axis=-1, keepdims=True)
    return tf.cast(tf.sqrt(tf.cast(energy, tf.float64)), tf.int64)


def _band_inputs(samples: Tensor, front_end: spec.FrontEnd) -> Tensor:
    """From [..., 1, axis] to [..., band, axis]. The magnitude's band has it on one axis, and nothing on the others."""
    bands = [samples] * front_end.axis_bands
    if front_end.has_magnitude:
        bands.append(_root(samples) * np.array([1, 0, 0]))
    return tf.concat(bands, axis=-2)


def _step(state: State, sample: Tensor) -> State:
    """One sample, [batch, sensor, band, axis], through the filters and the means."""
    x1, x2, y1, y2, totals = state
    bands, windows = totals.shape[-2:]
    gain, a1, a2 = (np.array(terms)[:bands, None] for terms in (spec.GAINS, spec.FEEDBACK1, spec.FEEDBACK2))
    exact = (sample - x2) * 2**spec.FILTER_FRACTION_BITS * gain + y1 * a1 + y2 * a2
    y = (exact + 2 ** (spec.COEFFICIENT_BITS - 1)) // 2**spec.COEFFICIENT_BITS
    norm = _root((y + 2 ** (spec.NORM_SHIFT - 1)) // 2**spec.NORM_SHIFT)
    leaks = totals // 2 ** np.array(spec.WINDOW_SHIFTS[:windows])
    return sample, x1, y, y1, totals + norm - leaks


@functools.cache
def _scan(front_end: spec.FrontEnd) -> Any:
    """One for each front end, since a shared one would relax the shapes that `_step` reads."""
    return tf.function(lambda samples, state: tf.scan(_step, samples, state), reduce_retracing=True)


@keras.utils.register_keras_serializable(package="gaitcue")
class BandEnergyLayer(keras.layers.Layer):
    """[batch, time, 3 x sensors] in mg / 1024 to [batch, time, features]. It has no weights."""

    def __init__(self, front_end: str = spec.FIRST.name, **options: object) -> None:
        super().__init__(**options)
        self.front_end = choose("front end", front_end, spec.FRONT_ENDS)

    def get_config(self) -> dict[str, object]:
        return {**super().get_config(), "front_end": self.front_end.name}

    def call(self, inputs: Tensor) -> Tensor:
        return self.advance(inputs, None)[0]

    def advance(self, inputs: Tensor, state: State | None) -> tuple[Tensor, State]:
        """The features, and the state with which the next samples carry on."""
        batch = tf.shape(inputs)[0]
        time = tf.shape(inputs)[1]
        sensors = inputs.shape[2] // 3
        mg = tf.cast(tf.clip_by_value(tf.round(inputs * 2**SAMPLE_FRACTION_BITS), -(2**15), 2**15 - 1), tf.int64)
        front_end = self.front_end
        time_first = tf.reshape(tf.transpose(mg, [1, 0, 2]), [time, batch, sensors, 1, 3])
        samples = _band_inputs(time_first, front_end)
        if state is None:
            filters = tf.zeros([batch, sensors, front_end.bands, 3], tf.int64)
            totals = tf.zeros([batch, sensors, front_end.bands, front_end.windows], tf.int64)
            state = (samples[0], samples[0], filters, filters, totals)
        states = _scan(front_end)(samples, state)

        levels = states[-1] * 16 // 2 ** np.array(spec.WINDOW_SHIFTS[: front_end.windows]) + spec.LOG_FLOOR
        codes = tf.searchsorted(_LEVELS, tf.cast(tf.reshape(levels, [-1]), tf.float64), side="right") - 1
        features = tf.reshape(codes - spec.LOG_OFFSET, [time, batch, front_end.width(inputs.shape[2])])
        scaled = tf.cast(tf.transpose(features, [1, 0, 2]), tf.float32) / 2**spec.FORMAT.fraction_bits
        return scaled, tuple(part[-1] for part in states)
