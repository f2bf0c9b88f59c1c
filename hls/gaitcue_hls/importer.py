"""From the graph that hls4ml's Keras converter makes to the integer network, or a refusal that names the layer.

hls4ml 1.3 drops dilation, groups and parts of a quantiser on the way, so those are read from the Keras layers.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gaitcue import band_energy
from gaitcue.errors import InputError
from gaitcue.fixed_point import BIAS_BITS, MAX_BITS, Format
from gaitcue.network import Add, Conv, Layer, LayerError, Network

_FINEST_SCALE = 30


@dataclass(frozen=True)
class _Unquantised:
    """A result that becomes a tensor only when a quantiser gives it a format."""

    name: str
    finish: Callable[[Format], int]
    rectified: bool = False


class Importer:
    def __init__(self, graph: Any) -> None:
        self._graph = graph
        self._keras = graph.config.get_config_value("KerasModel")
        if not hasattr(self._keras, "get_layer"):
            raise InputError("gaitcue's back ends need a Keras model object; use convert_from_keras_model.")
        self._values: dict[str, int | _Unquantised] = {}
        self._formats: list[Format] = []
        self._layers: list[Layer] = []
        self._front_end: band_energy.FrontEnd | None = None

    def network(self) -> Network:
        graph = self._graph
        if len(graph.inputs) != 1 or len(graph.outputs) != 1 or len(graph.get_input_variables()[0].shape) != 2:
            raise InputError("The core runs a network with one input of shape (time, channels), and one output.")
        for layer in self._keras.layers:
            if layer.get_config().get("data_format", "channels_last") != "channels_last":
                raise LayerError(layer.name, "its data format must be channels_last")
        for entry in self._keras.get_config()["layers"]:
            if len(entry.get("inbound_nodes", ())) > 1:
                raise LayerError(entry["config"]["name"], "it is used more than once")

        for node in graph.get_layers():
            handler = getattr(self, f"_{node.class_name.lower()}", None)
            if handler is None:
                raise LayerError(node.name, f"the core has no {node.class_name}, only causal QConv1D, QDense and Add")
            self._values[node.outputs[0]] = handler(node)
        self._tensor(graph.outputs[0])
        return Network(
            int(graph.get_input_variables()[0].shape[1]),
            self._formats[0],
            tuple(self._layers),
            self._front_end,
            graph.config.get_config_value("SampleFractionBits"),
        )

    def _tensor(self, name: str) -> int:
        value = self._values[name]
        if isinstance(value, _Unquantised):
            raise LayerError(value.name, "its output is not quantised; follow it with a QActivation of 8 bits or fewer")
        return value

    def _append(self, layer: Layer) -> int:
        self._layers.append(layer)
        self._formats.append(layer.output)
        return len(self._layers)

    def _input(self, node: Any) -> _Unquantised:
        def finish(form: Format) -> int:
            if self._formats:
                raise LayerError(node.name, "the input can be quantised only once")
            self._formats.append(form)
            return 0

        return _Unquantised(node.name, finish)

    def _bandenergy(self, node: Any) -> int:
        samples = self._values[node.inputs[0]]
        if node.inputs != self._graph.inputs or not isinstance(samples, _Unquantised):
            raise LayerError(node.name, "the front end must come straight after the input")
        self._front_end = node.get_attr("front_end")
        return samples.finish(band_energy.FORMAT)

    def _conv1d(self, node: Any) -> _Unquantised:
        layer = self._keras.get_layer(node.name)
        if layer.strides != (1,) or layer.groups != 1:
            raise LayerError(node.name, "strides and groups must be 1")
        if layer.padding != "causal" and layer.kernel_size != (1,):
            raise LayerError(node.name, f"its padding is {layer.padding!r}, and a stream needs 'causal'")
        return self._weighted(node, layer.dilation_rate[0])

    def _dense(self, node: Any) -> _Unquantised:
        return self._weighted(node, 1)

    def _weighted(self, node: Any, dilation: int) -> _Unquantised:
        layer, source = self._keras.get_layer(node.name), self._tensor(node.inputs[0])
        if not hasattr(layer, "get_quantizers") or layer.get_quantizers()[0] is None:
            raise LayerError(node.name, "its weights are not quantised; use QConv1D with a kernel_quantizer")
        kernel_quantiser, bias_quantiser = layer.get_quantizers()
        kernel = np.array(kernel_quantiser(layer.kernel), float).reshape(-1, *layer.kernel.shape[-2:])
        bias = np.zeros(kernel.shape[2])
        if layer.use_bias:
            bias = np.array(bias_quantiser(layer.bias) if bias_quantiser else layer.bias, float)
        input_bits = self._formats[source].fraction_bits

        def finish(form: Format) -> int:
            scales = [bits for bits in range(-16, _FINEST_SCALE) if _fits(kernel, bits, MAX_BITS)]
            if not scales:
                raise LayerError(node.name, "its weights are not 8-bit integers on one power-of-two scale; use alpha=1")
            scales = [bits for bits in scales if _fits(bias, bits + input_bits, BIAS_BITS)]
            if not scales:
                raise LayerError(node.name, "its biases are finer than its products; give it a coarser bias_quantizer")
            # Where several scales hold the weights, keep the declared one, which later training will assume.
            declared = getattr(kernel_quantiser, "bits", 0) - 1 - int(getattr(kernel_quantiser, "integer", 0))
            wanted = max(declared, form.fraction_bits - input_bits)
            bits = min(scales, key=lambda bits: abs(bits - wanted))
            weights = np.rint(kernel * 2.0**bits).astype(np.int8)
            biases = np.rint(bias * 2.0 ** (bits + input_bits)).astype(np.int32)
            return self._append(Conv(node.name, source, weights, biases, dilation, bits, form))

        return _Unquantised(node.name, finish)

    def _merge(self, node: Any) -> _Unquantised:
        if node.get_attr("op") != "add":
            raise LayerError(node.name, f"the core can add two tensors, but not {node.get_attr('op')} them")
        sources = tuple(map(self._tensor, node.inputs))
        return _Unquantised(node.name, lambda form: self._append(Add(node.name, sources, form)))

    def _activation(self, node: Any) -> int | _Unquantised:
        value, function = self._values[node.inputs[0]], node.get_attr("activation")
        quantiser = node.get_attr("activation_quantizer")
        if function not in ("linear", "relu"):
            raise LayerError(node.name, f"the core has no {function}, only quantized_relu and quantized_bits")
        if quantiser is None and function == "linear":
            return value
        if not isinstance(value, _Unquantised):
            value = self._copy(node, value)
        value = replace(value, rectified=value.rectified or function == "relu")
        return value if quantiser is None else value.finish(_format(node.name, quantiser["config"], value.rectified))

    def _copy(self, node: Any, source: int) -> _Unquantised:
        """To quantise a tensor again, pass it through a convolution that changes nothing."""
        width = int(node.get_input_variable().shape[-1])

        def finish(form: Format) -> int:
            bits = min(MAX_BITS - 2, max(0, form.fraction_bits - self._formats[source].fraction_bits))
            identity = np.eye(width, dtype=np.int8)[None] << bits
            return self._append(Conv(node.name, source, identity, np.zeros(width, np.int32), 1, bits, form))

        return _Unquantised(node.name, finish)


def _fits(values: np.ndarray, fraction_bits: int, bits: int) -> bool:
    # QKeras's straight-through estimator leaves float32 noise on a saturated value.
    scaled = values * 2.0**fraction_bits
    whole = np.rint(scaled)
    exact = np.all(np.abs(scaled - whole) <= 1e-6 * np.abs(whole))
    return bool(exact and whole.min() >= -(2 ** (bits - 1)) and whole.max() < 2 ** (bits - 1))


def _format(name: str, config: dict[str, Any], rectified: bool) -> Format:
    plain = {"alpha": (None, 1), "use_sigmoid": (0,), "relu_upper_bound": (None,), "qnoise_factor": (1,)}
    for option, allowed in plain.items():
        if config.get(option, allowed[0]) not in allowed:
            raise LayerError(name, f"its quantiser has {option}={config[option]!r}, and the core needs {allowed[-1]}")
    signed = bool(config.get("keep_negative", False))
    magnitude_bits = int(config["bits"]) - signed
    signed = signed and not rectified
    try:
        symmetric = signed and bool(config["symmetric"])
        return Format(magnitude_bits - int(config["integer"]), signed, magnitude_bits + signed, symmetric)
    except InputError as error:
        raise LayerError(name, error) from None
