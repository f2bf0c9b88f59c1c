"""The one place that imports TensorFlow and QKeras, without their start-up chatter."""

import logging
import os
import warnings

from gaitcue.errors import InputError, require_extra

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

__all__ = ["check_keras_model", "keras", "qkeras", "tf"]


def check_keras_model(model: object) -> None:
    if not isinstance(model, keras.Model):
        raise InputError(f"This takes a Keras model, not a {type(model).__name__}.")
