"""The one place that imports TensorFlow and QKeras, without their start-up chatter."""

import os

from gaitcue.errors import require_extra

require_extra("train")
os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")

import qkeras  # noqa: E402
import tensorflow as tf  # noqa: E402

keras = tf.keras
tf.get_logger().setLevel("ERROR")

__all__ = ["keras", "qkeras", "tf"]
