"""Keras layers and quantisers for the parts of an integer network that QKeras lacks."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gaitcue.model.fixed_point import Format
from gaitcue.model.host import ErrorBound
from gaitcue.model.layers.mask import passes
from gaitcue.training.frameworks import Tensor, keras, qkeras, tf


@keras.utils.register_keras_serializable(package="gaitcue")
class ChannelQuantiser(qkeras.quantizers.BaseQuantizer):
    """Signed integers of `bits` bits, with `fraction_bits[n]` of them behind the point in channel n."""

    def __init__(self, bits: int, fraction_bits: Sequence[int]) -> None:
        super().__init__()
        self.bits = int(bits)
        self.fraction_bits = np.array(fraction_bits, int)

    def __call__(self, values: Tensor) -> Tensor:
        scale = (2.0**self.fraction_bits).astype(np.float32)
        scaled = tf.clip_by_value(values * scale, -(2.0 ** (self.bits - 1)), 2.0 ** (self.bits - 1) - 1)
        return (scaled + tf.stop_gradient(tf.round(scaled) - scaled)) / scale

    def max(self) -> float:
        return float(2.0 ** (self.bits - 1 - self.fraction_bits.min()))

    def min(self) -> float:
        return -self.max()

    def get_config(self) -> dict[str, object]:
        return {"bits": self.bits, "fraction_bits": self.fraction_bits.tolist()}

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> "ChannelQuantiser":
        return cls(**config)


@keras.utils.register_keras_serializable(package="gaitcue")
class FineQuantiser(keras.layers.Layer):
    """An activation's quantiser for what QKeras's lacks: a range below 1, float64, or the mark `calibrated`."""

    def __init__(
        self, bits: int, fraction_bits: int, signed: bool, symmetric: bool, calibrated: bool = False, **options: object
    ) -> None:
        super().__init__(autocast=False, **options)
        self.format = Format(fraction_bits, signed, bits, symmetric, calibrated=calibrated)

    def call(self, values: Tensor) -> Tensor:
        scale = 2.0**self.format.fraction_bits
        scaled = tf.clip_by_value(values * scale, self.format.low, self.format.high)
        return tf.cast((tf.round(scaled) + (scaled - tf.stop_gradient(scaled))) / scale, tf.float32)

    def get_config(self) -> dict[str, object]:
        names = ("bits", "fraction_bits", "signed", "symmetric", "calibrated")
        return super().get_config() | {name: getattr(self.format, name) for name in names}


@keras.utils.register_keras_serializable(package="gaitcue")
class ErrorBoundLayer(keras.layers.Layer):
    """Changes nothing. As a model's last layer, it carries the bound by which `predict` judges its inputs."""

    def __init__(self, max_error: float, deviations: Sequence[float], shortest_input: int, **options: object) -> None:
        super().__init__(**options)
        self.bound = ErrorBound(max_error, tuple(deviations), shortest_input)

    def get_config(self) -> dict[str, object]:
        return super().get_config() | asdict(self.bound) | {"deviations": list(self.bound.deviations)}


@keras.utils.register_keras_serializable(package="gaitcue")
class LookupLayer(keras.layers.Layer):
    """`table[n]` is the result for the input `lowest + n * step`. The gradient is the table's slope.

    With a `result_step`, it interpolates between the entries, and rounds to that step. It only carries the
    `shortfall` of its `Lookup`.
    """

    def __init__(
        self,
        table: Sequence[float],
        lowest: float,
        step: float,
        result_step: float | None = None,
        shortfall: ArrayLike | None = None,
        **options: object,
    ) -> None:
        super().__init__(**options)
        self.table = np.array(table, np.float32)
        self.lowest = lowest
        self.step = step
        self.result_step = result_step
        self.shortfall = None if shortfall is None else np.array(shortfall, np.float32)

    def call(self, values: Tensor) -> Tensor:
        if self.result_step:
            return self._interpolated(values, self.result_step)
        place = tf.clip_by_value(tf.round((values - self.lowest) / self.step), 0, len(self.table) - 1)
        entry = tf.cast(place, tf.int32)
        slope = tf.gather(np.gradient(self.table) / np.float32(self.step), entry)
        return tf.gather(self.table, entry) + slope * (values - tf.stop_gradient(values))

    def _interpolated(self, values: Tensor, result_step: float) -> Tensor:
        table = self.table.astype(float) / result_step
        place = tf.clip_by_value((tf.cast(values, tf.float64) - self.lowest) / self.step, 0, len(table) - 1)
        entry = tf.minimum(tf.cast(place, tf.int32), len(table) - 2)
        line = tf.gather(table, entry) + tf.gather(np.diff(table), entry) * (place - tf.cast(entry, tf.float64))
        return tf.cast((tf.round(line) + (line - tf.stop_gradient(line))) * result_step, tf.float32)

    def get_config(self) -> dict[str, object]:
        own = {"table": self.table.tolist(), "lowest": self.lowest, "step": self.step, "result_step": self.result_step}
        shortfall = None if self.shortfall is None else self.shortfall.tolist()
        return super().get_config() | own | {"shortfall": shortfall}


@keras.utils.register_keras_serializable(package="gaitcue")
class QGroupedConv1D(qkeras.QConv1D):
    """Causal, with a stride of 1. It runs as a plain convolution, because a grouped one has no gradient on a CPU."""

    sum_type = tf.float32

    def call(self, values: Tensor) -> Tensor:
        kernel = self.kernel_quantizer_internal(self.kernel)
        inputs = kernel.shape[1]
        same_group = np.kron(
            np.eye(self.groups, dtype=np.float32), np.ones((inputs, self.filters // self.groups), np.float32)
        )
        plain = tf.tile(kernel, (1, self.groups, 1)) * same_group
        values = tf.cast(values, self.sum_type)
        plain = tf.cast(plain, self.sum_type)
        sums = keras.backend.conv1d(values, plain, padding="causal", dilation_rate=self.dilation_rate[0])
        return sums + tf.cast(self.bias_quantizer_internal(self.bias), self.sum_type)


@keras.utils.register_keras_serializable(package="gaitcue")
class QWideConv1D(QGroupedConv1D):
    """For sums that float32 cannot hold exactly. Its weights are in float32, and its result is in float64."""

    sum_type = tf.float64


@keras.utils.register_keras_serializable(package="gaitcue")
class MaskLayer(keras.layers.Layer):
    """Passes every `period`th time step from `first` up to any `end`, and gives zero at all others."""

    def __init__(self, first: int, end: int | None, period: int = 1, **options: object) -> None:
        super().__init__(**options)
        self.first = first
        self.end = end
        self.period = period

    def call(self, values: Tensor) -> Tensor:
        steps = tf.range(tf.shape(values)[1])[:, None]
        return tf.where(passes(steps, self.first, self.end, self.period), values, tf.zeros_like(values))

    def compute_output_shape(self, input_shape: tf.TensorShape) -> tf.TensorShape:
        return input_shape

    def get_config(self) -> dict[str, object]:
        return super().get_config() | {"first": self.first, "end": self.end, "period": self.period}


@keras.utils.register_keras_serializable(package="gaitcue")
class MaximumLayer(keras.layers.Layer):
    """The greater of each time step and the one `delay` steps before, which is zero before the first."""

    def __init__(self, delay: int, **options: object) -> None:
        super().__init__(**options)
        self.delay = delay

    def call(self, values: Tensor) -> Tensor:
        return tf.maximum(values, tf.pad(values, ((0, 0), (self.delay, 0), (0, 0)))[:, : -self.delay])

    def get_config(self) -> dict[str, object]:
        return super().get_config() | {"delay": self.delay}
