"""One time step of a network through da4ml, which bakes the weights into adders, and through our own Yosys flow.

da4ml needs NumPy 2, so it gets an environment of its own:
    python3 -m venv build/peers && build/peers/bin/pip install da4ml==0.6.0 '.[synth]'
    build/peers/bin/python benchmarks/peers.py default paper

It is given its best case: no front end, no history, no cue controller, and its own rounding, half up.
"""

import json
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from da4ml.codegen import RTLModel
from da4ml.trace import FixedVariableArrayInput, HWConfig, comb_trace, to_pipeline
from da4ml.trace.ops import quantize

from gaitcue import load_model
from gaitcue.model.fixed_point import Format
from gaitcue.model.layers import Conv
from gaitcue.model.network import Network
from gaitcue.synthesis import yowasp
from gaitcue.synthesis.targets import TARGETS, count_resources

# The most adders that may lie in series between two registers.
LATENCY_CUTOFF = 5
# A network with more weights is not synthesised, and gets only da4ml's own estimate.
MAX_SYNTHESISED_WEIGHTS = 10_000


def _quantised(values: Any, form: Format, overflow: str) -> Any:
    return quantize(values, int(form.signed), form.integer_bits, form.fraction_bits, overflow, "RND")


def _history_size(conv: Conv) -> int:
    """The number of values that a convolution reads from earlier samples."""
    return conv.weights[:-1, :, 0].size


def time_step(network: Network, inputs: Any) -> Any:
    """`inputs` are the new sample and then every older tap. Returns the values to store, and then the outputs."""
    used = network.width(0)
    tensors = [_quantised(inputs[:used], network.input, "WRAP")]
    to_store = []
    for layer in network.layers:
        if isinstance(layer, Conv):
            taps = tensors[layer.source]
            history_size = _history_size(layer)
            if history_size:
                to_store.append(taps)
                history = _quantised(inputs[used : used + history_size], network.format(layer.source), "WRAP")
                taps = np.concatenate([history, taps])
                used += history_size
            kernel = layer.weights.reshape(-1, len(layer.bias)) / 2.0**layer.weight_fraction_bits
            bias = layer.bias / 2.0 ** network.sum_fraction_bits(layer)
            total = taps @ kernel + bias
        else:
            total = tensors[layer.sources[0]] + tensors[layer.sources[1]]
        tensors.append(_quantised(total, layer.output, "SAT"))
    return np.concatenate([*to_store, tensors[-1]])


def trace_logic(network: Network) -> Any:
    """da4ml's combinational logic for one time step, checked on random inputs."""
    width = network.width(0) + sum(_history_size(conv) for conv in network.convs)
    inputs = FixedVariableArrayInput((width,), HWConfig(1, -1, -1))
    logic = comb_trace(inputs, time_step(network, inputs))
    trials = np.random.default_rng(0).integers(0, 64, (20, width)) / 32
    expected = [time_step(network, trial) for trial in trials]
    if not np.array_equal(logic.predict(trials), expected):
        raise SystemExit("da4ml's logic does not compute the time step.")
    return logic


def synthesise(pipeline: Any) -> dict[str, Any]:
    target = TARGETS["zu3eg"]
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        RTLModel(pipeline, "step", folder / "project").write()
        sources = []
        for path in sorted((folder / "project/src").rglob("*.v")):
            sources.append(path.rename(folder / path.name))
        yowasp.yosys(sources, "step", [target.synthesis, "tee -q -o cells.json stat -json"], folder)
        statistics = json.loads((folder / "cells.json").read_text())
    return count_resources(target, statistics["design"]["num_cells_by_type"])


def measure(name: str) -> dict[str, Any]:
    network = load_model(name).network
    logic = trace_logic(network)
    result = {"model": name, "adders_deep": max(logic.latency), "luts_by_da4ml": round(logic.cost)}
    pipeline = to_pipeline(logic, LATENCY_CUTOFF, retiming=False, verbose=False)
    result["cycles"] = len(pipeline.solutions)
    if network.macs_per_sample <= MAX_SYNTHESISED_WEIGHTS:
        result |= synthesise(pipeline)
    return result


if __name__ == "__main__":
    for model_name in sys.argv[1:]:
        print(json.dumps(measure(model_name)), flush=True)
