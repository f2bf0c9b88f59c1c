"""The one place that imports TensorFlow and QKeras, without their start-up chatter."""

import logging
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

from gaitcue.errors import InputError, require_extra


@contextmanager
def quietly() -> Iterator[None]:
    """TensorFlow's libraries print as they load, and Lite's as they work, whatever the log level."""
    with Path(os.devnull).open("w") as nowhere:
        standard_error = os.dup(2)
        os.dup2(nowhere.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(standard_error, 2)
            os.close(standard_error)


require_extra("train")
os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
# joblib and Dask limit each worker's threads through this variable, which TensorFlow's own pools do not read.
_threads = os.environ.get("OMP_NUM_THREADS", "")
if _threads.isdecimal():
    os.environ.setdefault("TF_NUM_INTRAOP_THREADS", _threads)
    os.environ.setdefault("TF_NUM_INTEROP_THREADS", _threads)
os.environ.setdefault("TF_USE_LEGACY_KERAS", "1")
# QKeras 0.9 causes both whenever a layer is built or saved.
warnings.filterwarnings("ignore", ".*(keras.constraints.serialize|initializer .* is unseeded)")
warnings.filterwarnings("ignore", "Statistics for quantized inputs")
# Its successor is another package to install.
warnings.filterwarnings("ignore", r"\s*Warning: tf.lite.Interpreter is deprecated")

with quietly():
    import tensorflow as tf

    keras = tf.keras
    if not hasattr(keras.layers, "AbstractRNNCell"):  # Keras 3 dropped it
        raise InputError(
            "TensorFlow has chosen Keras 3, which QKeras cannot use. Leave TF_USE_LEGACY_KERAS unset or at 1."
        )
    import qkeras

for name in ("tensorflow", "absl"):
    logging.getLogger(name).setLevel(logging.ERROR)

Tensor: TypeAlias = tf.Tensor
KerasModel: TypeAlias = tf.keras.Model
KerasLayer: TypeAlias = tf.keras.layers.Layer

__all__ = ["KerasLayer", "KerasModel", "Tensor", "keras", "qkeras", "quietly", "tf"]
