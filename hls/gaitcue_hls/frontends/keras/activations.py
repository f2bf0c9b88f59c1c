"""Keras 3's activations, by their names."""

import math
from collections.abc import Callable

import numpy as np

from gaitcue.model.host import sigmoid
from gaitcue_hls.frontends import pointwise
from gaitcue_hls.frontends.keras.tracing import Settings
from gaitcue_hls.frontends.tensor import Tensor
from gaitcue_hls.operations import Origin, UnsupportedLayer

_SELU_ALPHA = 1.6732632423543772
_SELU_GAIN = 1.0507009873554805
_GELU_CUBIC = 0.044715
_erf = np.frompyfunc(math.erf, 1, 1)


def _elu(x: np.ndarray, alpha: float) -> np.ndarray:
    return np.where(x > 0, x, alpha * np.expm1(np.minimum(x, 0)))


def _gelu(x: np.ndarray, settings: Settings) -> np.ndarray:
    if settings.get("approximate"):
        return x / 2 * (1 + np.tanh(math.sqrt(2 / math.pi) * (x + _GELU_CUBIC * x**3)))
    return x / 2 * (1 + _erf(x / math.sqrt(2)).astype(np.float32))


def _hard_sigmoid(x: np.ndarray) -> np.ndarray:
    return np.clip(x + 3, 0, 6) / 6


def _shaped_relu(x: np.ndarray, settings: Settings) -> np.ndarray:
    threshold = settings.get("threshold") or 0
    above = np.minimum(x, _limit(settings))
    return np.where(x > threshold, above, (settings.get("negative_slope") or 0) * (x - threshold))


def _limit(settings: Settings) -> float:
    return np.inf if settings.get("max_value") is None else settings["max_value"]


_FUNCTIONS: dict[str, Callable[[np.ndarray, Settings], np.ndarray]] = {
    "relu": _shaped_relu,
    "leakyrelu": lambda x, settings: np.where(x > 0, x, settings.get("negative_slope", 0.2) * x),
    "elu": lambda x, settings: _elu(x, settings.get("alpha", 1)),
    "selu": lambda x, _: _SELU_GAIN * _elu(x, _SELU_ALPHA),
    "gelu": _gelu,
    "sigmoid": lambda x, _: sigmoid(x),
    "tanh": lambda x, _: np.tanh(x),
    "silu": lambda x, _: x * sigmoid(x),
    "swish": lambda x, _: x * sigmoid(x),
    "hardsigmoid": lambda x, _: _hard_sigmoid(x),
    "hardsilu": lambda x, _: x * _hard_sigmoid(x),
    "hardswish": lambda x, _: x * _hard_sigmoid(x),
    "hardtanh": lambda x, _: np.clip(x, -1, 1),
    "softplus": lambda x, _: np.logaddexp(0, x),
    "softsign": lambda x, _: x / (1 + np.abs(x)),
    "logsigmoid": lambda x, _: -np.logaddexp(0, -x),
    "mish": lambda x, _: x * np.tanh(np.logaddexp(0, x)),
    "exponential": lambda x, _: np.exp(x),
    "exp": lambda x, _: np.exp(x),
    "abs": lambda x, _: np.abs(x),
    "absolute": lambda x, _: np.abs(x),
    "square": lambda x, _: np.square(x),
}
_OTHERS = ("linear", "relu6", "softmax", "logsoftmax")


def _key(name: str) -> str:
    """A function, its layer and its operation differ only in their case and underscores."""
    return name.replace("_", "").lower()


def is_activation(name: str) -> bool:
    return _key(name) in (*_FUNCTIONS, *_OTHERS)


def activate(tensor: Tensor, name: str, settings: Settings, origin: Origin) -> Tensor:
    key = _key(name)
    if key == "linear":
        return tensor
    if key == "relu6":
        return pointwise.clip(tensor, 0, 6, origin)
    if key == "relu" and not settings.get("negative_slope") and not settings.get("threshold"):
        return pointwise.clip(tensor, 0, _limit(settings), origin)
    if key in ("softmax", "logsoftmax"):
        (axis,) = np.ravel(settings.get("axis", -1))
        return pointwise.softmax(tensor, axis, "softmax" if key == "softmax" else "log_softmax", origin)
    if key not in _FUNCTIONS:
        raise UnsupportedLayer(f"its activation {name!r} cannot be read from a file; export the model to ONNX")
    host_name = key if key in ("sigmoid", "tanh") else ""
    return pointwise.elementwise([tensor], lambda values: _FUNCTIONS[key](values, settings), origin, host_name)
