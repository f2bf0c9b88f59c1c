"""The pass that both back ends share, and a guard for the stock ones."""

from typing import Any

import numpy as np
from hls4ml.model.flow import register_flow, update_flow
from hls4ml.model.optimizer import ModelOptimizerPass, OptimizerPass, register_pass

from gaitcue.errors import InputError
from gaitcue.model import Model
from gaitcue.network import Conv, Network
from gaitcue.reference import ReferenceEngine
from gaitcue.signals import to_mg
from gaitcue_hls import layers
from gaitcue_hls.importer import Importer

LOWER = "gaitcue_lower"


class LowerToStreaming(ModelOptimizerPass):
    """Replaces the windowed Keras graph with one that takes a sample and gives a score."""

    def __init__(self) -> None:
        self.name = LOWER

    def transform(self, graph: Any) -> bool:
        network = Importer(graph).network()
        _check_against_keras(network, graph.config.get_config_value("KerasModel"))
        graph.graph.clear()
        graph.output_vars.clear()
        graph.index = 0
        names = [f"tensor{n}" for n in range(len(network.layers) + 1)]
        graph.inputs, graph.outputs = ["sample"], names[-1:]

        def add(kind: str, name: str, inputs: list[str], **attributes: Any) -> Any:
            graph.graph[name] = graph.make_node(kind, name, attributes, inputs)
            return graph.graph[name]

        sample = add("Input", "sample", ["input"], input_shape=[network.channels])
        sample.get_output_variable().type.precision = layers.SAMPLE
        first = "BandEnergy" if network.front_end else "QuantiseSample"
        add(first, names[0], ["sample"], network=network, front_end=network.front_end)
        for name, layer in zip(names[1:], network.layers, strict=True):
            inputs, shift = [names[source] for source in layer.sources], network.shift(layer)
            if isinstance(layer, Conv):
                add("CausalConv", name, inputs, layer=layer, shift=shift)
            else:
                add("ResidualAdd", name, inputs, layer=layer, shift=shift, align_shifts=network.align_shifts(layer))
        return True


def _check_against_keras(network: Network, keras_model: Any) -> None:
    """The last defence against an option that the importer does not know: run both, and compare."""
    _, length, channels = keras_model.input_shape
    rng = np.random.default_rng(0)
    size = 2**network.input_shift * network.input.high * np.array([0.1, 0.3, 1, 10])[:, None, None]
    samples = to_mg(rng.normal(0, size, (4, length, channels)))
    expected = np.array(keras_model((samples / 2**network.sample_fraction_bits).astype(np.float32)))
    engine = ReferenceEngine(Model(network))
    got = np.array([engine.run_alone(each).score for each in samples]) / 2.0 ** network.layers[-1].output.fraction_bits
    if not np.array_equal(got[..., None], expected):
        raise InputError(
            f"The integer form of {keras_model.name!r} does not equal Keras, so it is not converted. "
            "A layer uses an option that the core lacks, or weights lie far outside their quantiser's range."
        )


class RefuseIgnoredDilation(OptimizerPass):
    """The stock back ends convert a dilated convolution as if it had no dilation (hls4ml issue 1508)."""

    def match(self, node: Any) -> bool:
        model = node.model.config.get_config_value("KerasModel")
        dilations = {layer.name: getattr(layer, "dilation_rate", ()) for layer in getattr(model, "layers", ())}
        return node.class_name == "Conv1D" and node.get_attr("filt_width") > 1 and dilations.get(node.name, (1,)) > (1,)

    def transform(self, graph: Any, node: Any) -> bool:
        raise InputError(
            f"Layer {node.name!r} is dilated, which this back end would ignore. Use backend='GaitcueVitis'."
        )


def register() -> None:
    register_flow(LOWER, [register_pass(LOWER, LowerToStreaming)])
    update_flow("vivado:init_layers", add_optimizers=[register_pass("gaitcue_refuse_dilation", RefuseIgnoredDilation)])
