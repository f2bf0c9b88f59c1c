"""The band-energy front end as a Keras layer, written apart from the NumPy one so that each checks the other."""

from typing import Any

import numpy as np

from gaitcue import band_energy as spec
from gaitcue.network import SAMPLE_FRACTION_BITS
from gaitcue.training.frameworks import keras, tf

State = tuple[Any, ...]

# The least level that gives each feature value.
_CODES = np.arange(spec.FORMAT.high + spec.LOG_OFFSET + 1)
_LEVELS = (16 + _CODES % 16) * 2.0 ** (_CODES // 16 - 4)


def _step(state: State, sample: Any) -> State:
    """One sample, [batch, sensor, 1, axis], through the filters and the means."""
    x1, x2, y1, y2, totals = state
    gain, a1, a2 = (np.array(terms)[:, None] for terms in (spec.GAINS, spec.FEEDBACK1, spec.FEEDBACK2))
    exact = (sample - x2) * 2**spec.FILTER_FRACTION_BITS * gain + y1 * a1 + y2 * a2
    y = (exact + 2 ** (spec.COEFFICIENT_BITS - 1)) // 2**spec.COEFFICIENT_BITS
    coarse = (y + 2 ** (spec.NORM_SHIFT - 1)) // 2**spec.NORM_SHIFT
    energy = tf.reduce_sum(coarse * coarse, axis=-1, keepdims=True)
    norm = tf.cast(tf.sqrt(tf.cast(energy, tf.float64)), tf.int64)
    return sample, x1, y, y1, totals + norm - totals // 2 ** np.array(spec.WINDOW_SHIFTS)


@tf.function(reduce_retracing=True)
def _scan(samples: Any, state: State) -> State:
    return tf.scan(_step, samples, state)


@keras.utils.register_keras_serializable(package="gaitcue")
class BandEnergyLayer(keras.layers.Layer):
    """[batch, time, 3 x sensors] in mg / 1024 to [batch, time, 30 x sensors]. It has no weights."""

    def call(self, inputs: Any) -> Any:
        return self.advance(inputs, None)[0]

    def advance(self, inputs: Any, state: State | None) -> tuple[Any, State]:
        """The features, and the state with which the next samples carry on."""
        batch, time, sensors = tf.shape(inputs)[0], tf.shape(inputs)[1], inputs.shape[2] // 3
        mg = tf.cast(tf.clip_by_value(tf.round(inputs * 2**SAMPLE_FRACTION_BITS), -(2**15), 2**15 - 1), tf.int64)
        samples = tf.reshape(tf.transpose(mg, [1, 0, 2]), [time, batch, sensors, 1, 3])
        if state is None:
            filters = tf.zeros([batch, sensors, len(spec.BANDS_HZ), 3], tf.int64)
            totals = tf.zeros([batch, sensors, len(spec.BANDS_HZ), len(spec.WINDOW_SHIFTS)], tf.int64)
            state = (samples[0], samples[0], filters, filters, totals)
        states = _scan(samples, state)

        levels = states[-1] * 16 // 2 ** np.array(spec.WINDOW_SHIFTS) + spec.LOG_FLOOR
        codes = tf.searchsorted(_LEVELS, tf.cast(tf.reshape(levels, [-1]), tf.float64), side="right") - 1
        features = tf.reshape(codes - spec.LOG_OFFSET, [time, batch, sensors * spec.FEATURES_PER_SENSOR])
        scaled = tf.cast(tf.transpose(features, [1, 0, 2]), tf.float32) / 2**spec.FORMAT.fraction_bits
        return scaled, tuple(part[-1] for part in states)
