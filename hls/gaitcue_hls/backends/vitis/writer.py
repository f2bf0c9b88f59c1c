"""hls4ml's Vitis writer, with a restart, a kernel for the board, and a test bench that compares."""

import re
import shutil
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from hls4ml.writer.vitis_writer import VitisWriter

from gaitcue.core import kernel, registers, streams
from gaitcue.core.config import sample_lanes_for
from gaitcue.core.sources import render
from gaitcue.core.unrolled.config import network_tag
from gaitcue.errors import InputError
from gaitcue.model import Model
from gaitcue.model.cue import BEAT_PERIOD
from gaitcue.runtime.prediction import scores_of
from gaitcue.runtime.reference import ReferenceEngine
from gaitcue.synthesis.vivado import EXPORT_SCRIPT
from gaitcue_hls.backends.vitis.timing import expected_timing
from gaitcue_hls.graph.answers import bench_samples
from gaitcue_hls.graph.conversion import Conversion

_TEMPLATES = Path(__file__).parent / "templates"
_TEST_DATA = ("InputData", "OutputPredictions")


class ProjectWriter(VitisWriter):
    def write_project(self, lowered: Any, conversion: Conversion) -> None:
        # First, so that bad test data leaves no half-written project.
        self._vectors = _vectors(lowered.config, conversion)
        self._conversion = conversion
        self._network = conversion.model.network
        self._deepest = _deepen_streams(lowered)
        self.write_hls(lowered)

    def write_project_cpp(self, graph: Any) -> None:
        super().write_project_cpp(graph)
        path = _firmware(graph, ".cpp")
        source = _with_restart(path.read_text(), "bool restart")
        # Only a top function may say what its ports are.
        path.write_text(re.sub(r"(?m)^ *#pragma HLS INTERFACE.*$", "#ifndef GAITCUE_KERNEL\n\\g<0>\n#endif", source))
        _firmware(graph, "_kernel.cpp").write_text(self._render("kernel.cpp.j2", graph))
        shutil.copy(_TEMPLATES / EXPORT_SCRIPT, graph.config.get_output_dir())

    def write_project_header(self, graph: Any) -> None:
        super().write_project_header(graph)
        path = _firmware(graph, ".h")
        path.write_text(_with_restart(path.read_text(), "bool restart = false"))

    def write_bridge(self, graph: Any) -> None:
        super().write_bridge(graph)
        with Path(graph.config.get_output_dir(), f"{graph.config.get_project_name()}_bridge.cpp").open("a") as bridge:
            bridge.write(self._render("kernel_bridge.cpp.j2", graph))

    def write_yml(self, graph: Any) -> None:
        """Without the test bench's data, which may be arrays."""
        plain = {name: value for name, value in graph.config.config.items() if name not in _TEST_DATA}
        Path(graph.config.get_output_dir(), "hls4ml_config.yml").write_text(yaml.dump(plain))

    def write_test_bench(self, graph: Any) -> None:
        folder = Path(graph.config.get_output_dir())
        project = graph.config.get_project_name()
        (folder / "tb_data").mkdir(exist_ok=True)
        for name, sequences in zip(("tb_input_features", "tb_output_predictions"), self._vectors, strict=True):
            blocks = ("".join(" ".join(map(str, row)) + "\n" for row in rows.tolist()) for rows in sequences)
            (folder / "tb_data" / f"{name}.dat").write_text("\n".join(blocks))
        (folder / f"{project}_test.cpp").write_text(self._render("test_bench.cpp.j2", graph))

    def _render(self, template: str, graph: Any) -> str:
        network = self._network
        config = kernel_config(self._conversion)
        return render(
            _TEMPLATES / template,
            project=graph.config.get_project_name(),
            namespace=graph.config.get_writer_config().get("Namespace"),
            input_type=graph.get_input_variables()[0].type.name,
            output_type=graph.get_output_variables()[0].type.name,
            fraction_bits=network.layers[-1].output.fraction_bits,
            network=network,
            kernel=kernel,
            streams=streams,
            status_cue=registers.STATUS_CUE,
            beat_period=BEAT_PERIOD,
            sample_bits=16 * config.sample_lanes,
            depth=self._deepest + 2,
            identity={"id": registers.CORE_ID, **asdict(config)},
        )


def kernel_config(conversion: Conversion) -> kernel.KernelConfig:
    network = conversion.model.network
    timing = expected_timing(network, conversion.tiles)
    return kernel.KernelConfig(
        model_tag=network_tag(network),
        sample_lanes=sample_lanes_for(network),
        output_bits=(network.outputs - 1).bit_length(),
        multipliers=conversion.multipliers,
        latency=timing.latency_cycles,
        interval=timing.interval_cycles,
    )


def _firmware(graph: Any, ending: str) -> Path:
    return Path(graph.config.get_output_dir(), "firmware", graph.config.get_project_name() + ending)


def _with_restart(source: str, parameter: str) -> str:
    """Adds a parameter to the project's function, after its last stream."""
    return re.sub(r"(hls::stream<\w+> &\w+)\n\)", rf"\1,\n    {parameter}\n)", source, count=1)


def _deepen_streams(lowered: Any) -> int:
    """A stream that skips layers gets room for the samples that are in them, or it would hold their source back.

    Returns the number of layers on the longest path.
    """
    levels: dict[str, int] = {}
    for node in lowered.get_layers():
        sources = [name for name in node.inputs if name in levels]
        level = 1 + max((levels[name] for name in sources), default=0)
        for name in sources:
            variable = node.get_input_variable(name)
            kind, transfers = variable.pragma
            variable.pragma = (kind, transfers * (level - levels[name]))
        levels |= dict.fromkeys(node.outputs, level)
    return max(levels.values())


def _array(source: Any, keyword: str) -> np.ndarray:
    try:
        if not isinstance(source, str | Path):
            return np.asarray(source, np.float32)
        if Path(source).suffix == ".npy":
            return np.load(source, allow_pickle=False).astype(np.float32)
        return np.loadtxt(source, np.float32, ndmin=2)
    except (OSError, ValueError, TypeError, EOFError) as error:
        raise InputError(f"{keyword} must be numbers in a .npy or .dat file: {error}") from None


def _unflattened(inputs: np.ndarray, model: Model) -> np.ndarray:
    """hls4ml's .dat has a whole sequence on a line."""
    channels = model.network.channels
    if inputs.ndim != 2 or inputs.shape[1] == channels or inputs.shape[1] % channels:
        return inputs
    sizes = {"b": len(inputs), "t": -1, "c": channels, "1": 1}
    axes = model.framing.input_axes
    is_one_example = len(axes) == 3 and axes[1] == "c" and len(inputs) == channels
    return inputs if is_one_example else inputs.reshape([sizes[axis] for axis in axes])


def _vectors(config: Any, conversion: Conversion) -> tuple[np.ndarray, np.ndarray]:
    """The samples of each sequence, and the integers that they must give."""
    model = conversion.model
    given, answers = map(config.get_config_value, _TEST_DATA)
    if given is not None:
        sequences = conversion.streams(_unflattened(_array(given, "input_data_tb"), model))
    elif answers is None:
        sequences = bench_samples(model)[None]
    else:
        raise InputError("output_data_tb needs the input_data_tb that gives it.")
    scores = scores_of(ReferenceEngine(model), sequences)
    if answers is not None:
        expected = _array(answers, "output_data_tb").ravel()
        found = conversion.answers(scores).ravel()
        # A text file holds only so many digits.
        if expected.shape != found.shape or not np.allclose(expected, found, rtol=1e-5, atol=1e-5):
            raise InputError("output_data_tb is not what the model gives for input_data_tb. Save model.predict of it.")
    return sequences, scores
