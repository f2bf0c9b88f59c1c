"""A QKeras quantiser for what `quantized_bits` cannot say: a fixed scale for each output channel."""

from collections.abc import Sequence
from typing import Any

import numpy as np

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
