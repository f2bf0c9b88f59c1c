"""hls4ml's Vitis writer, with a test bench that compares."""

from pathlib import Path
from typing import Any

import numpy as np
import yaml
from hls4ml.writer.vitis_writer import VitisWriter

from gaitcue.core.sources import render
from gaitcue.errors import InputError
from gaitcue.model import Model
from gaitcue.runtime.prediction import scores_of
from gaitcue.runtime.reference import ReferenceEngine
from gaitcue_hls.graph.answers import lively_inputs
from gaitcue_hls.graph.conversion import Conversion

_TEST_DATA = ("InputData", "OutputPredictions")


class ProjectWriter(VitisWriter):
    def write_project(self, lowered: Any, conversion: Conversion) -> None:
        # First, so that bad test data leaves no half-written project.
        self._vectors = _vectors(lowered.config, conversion)
        self._network = conversion.model.network
        self.write_hls(lowered)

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
        bench = render(
            Path(__file__).parent / "templates" / "test_bench.cpp.j2",
            project=project,
            namespace=graph.config.get_writer_config().get("Namespace"),
            input_type=graph.get_input_variables()[0].type.name,
            output_type=graph.get_output_variables()[0].type.name,
            fraction_bits=self._network.layers[-1].output.fraction_bits,
        )
        (folder / f"{project}_test.cpp").write_text(bench)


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
        inputs = lively_inputs(model, model.network.span + 32)
        sequences = model.to_samples(inputs.reshape(1, -1, model.network.channels))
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
