"""The one place that imports TensorFlow and QKeras, without their start-up chatter."""

import os
import warnings

from gaitcue.errors import require_extra

require_extra("train")
os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
# QKeras 0.9 causes both whenever a layer is built or saved.
warnings.filterwarnings("ignore", ".*(keras.constraints.serialize|initializer .* is unseeded)")

import qkeras  # noqa: E402
import tensorflow as tf  # noqa: E402

keras = tf.keras
tf.get_logger().setLevel("ERROR")

__all__ = ["keras", "qkeras", "tf"]
