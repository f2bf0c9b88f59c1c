"""The one place that imports TensorFlow and QKeras, without their start-up chatter."""

import logging
import os
import warnings

from gaitcue.errors import require_extra

require_extra("train")
os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
# QKeras 0.9 causes both whenever a layer is built or saved.
warnings.filterwarnings("ignore", ".*(keras.constraints.serialize|initializer .* is unseeded)")
warnings.filterwarnings("ignore", "Statistics for quantized inputs")

import qkeras  # noqa: E402
import tensorflow as tf  # noqa: E402

keras = tf.keras
for name in ("tensorflow", "absl"):
    logging.getLogger(name).setLevel(logging.ERROR)

__all__ = ["keras", "qkeras", "tf"]
