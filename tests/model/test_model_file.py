from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gaitcue import InputError, ReferenceEngine, load_model, model_file, save_model
from gaitcue.evaluation import load_results
from gaitcue.model_file import model_bytes
from gaitcue_sim.random_models import random_model

STORED = Path(__file__).parents[1] / "stored"
CONTENT = model_bytes(random_model(0, max_width=4))


@pytest.mark.parametrize("seed", range(10))
def test_a_model_survives_saving_byte_for_byte(tmp_path, seed):
    model = random_model(seed, front_end=seed % 2 == 0)
    save_model(model, tmp_path / "m")
    assert model_bytes(load_model(tmp_path / "m")) == model_bytes(model)


@settings(derandomize=True, max_examples=400, deadline=None)
@given(st.integers(0, len(CONTENT) - 1), st.integers(0, 8))
def test_no_flipped_bit_and_no_truncation_changes_a_model_unnoticed(tmp_path_factory, place, bit):
    path = tmp_path_factory.mktemp("model") / "m"
    path.write_bytes(CONTENT[:place] + (bytes([CONTENT[place] ^ 1 << bit]) + CONTENT[place + 1 :] if bit < 8 else b""))
    try:
        model = load_model(path)
    except InputError as error:
        assert str(error).startswith(str(path))
    else:  # only the padding was hit
        assert model_bytes(model) == CONTENT


def test_a_newer_an_oversized_and_a_missing_file_each_say_so(tmp_path, monkeypatch, default):
    with monkeypatch.context() as patch:
        patch.setattr(model_file, "FORMAT_VERSION", 2)
        save_model(default, tmp_path / "new")
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(model_file.MAX_BYTES + 1)
    for name, message in (("new", "Upgrade gaitcue"), ("huge", "64 MiB limit"), ("absent", "no such model")):
        with pytest.raises(InputError, match=message):
            load_model(tmp_path / name)


def test_the_shipped_models_have_their_promised_shapes(default, paper):
    assert default.network.front_end and default.network.parameters < 10_000
    blocks = [conv for conv in paper.network.convs if conv.weights.shape[::2] == (3, 64)]
    assert [conv.dilation for conv in blocks] == [1, 1, 2, 2, 4, 4] and paper.network.macs_per_sample == 62_272


# The files in tests/stored were written by the first release. They are never regenerated.
def test_a_version_1_model_still_gives_its_scores():
    samples = (np.arange(900).reshape(300, 3) ** 2 % 2001 - 1000).astype(np.int16)
    output = ReferenceEngine(load_model(STORED / "model-1.gaitcue")).run(samples)
    assert np.array_equal(output, np.loadtxt(STORED / "model-1-output.txt"))


def test_version_1_results_still_open():
    metrics, predictions = load_results(STORED / "results-1")
    assert metrics["pooled"]["decisions"] == len(predictions["row"]) > 0
    assert metrics["pooled"]["sensitivity"] == predictions["freeze"][predictions["label"] == 1].mean()
