import numpy as np
import onnx
import pytest

from onnx_graphs import X


@pytest.fixture
def hls(run, tmp_path):
    """Saves a model and its examples, and converts it from the command line."""

    def convert_file(model, *flags, x=X, code=0):
        onnx.save(model, tmp_path / "m.onnx")
        np.save(tmp_path / "x.npy", x)
        arguments = ["--model", tmp_path / "m.onnx", "--examples", tmp_path / "x.npy", "--out", tmp_path / "out"]
        return run("hls", *arguments, *flags, code=code)

    return convert_file
