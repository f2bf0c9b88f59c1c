"""On a PYNQ-Z2, NumPy's default integer has 32 bits. Everything that runs on a board must give the same there.

These need GAITCUE_PYTHON_32 to name such a Python, which scripts/python_32_bit.sh makes.
"""

import json
import os
import subprocess
import sys
from importlib.metadata import distribution
from pathlib import Path

import numpy as np
import pytest

import gaitcue
import gaitcue_host
import gaitcue_sim
from gaitcue.recordings.synthetic import synthetic_walk, write_synthetic_walk
from support import write_table

PACKAGES = [Path(package.__file__).parents[1] for package in (gaitcue, gaitcue_host, gaitcue_sim)]
DIGESTS = """
import hashlib, sys
import numpy as np
from gaitcue import ReferenceEngine, load_model
from gaitcue.core.choosing import config_for
from gaitcue.core.image import pack
from gaitcue.core.streams import pack_results, pack_samples, unpack_results
from gaitcue.core.unrolled.config import network_tag
from gaitcue.model.model_file import SHIPPED
from gaitcue_sim.random_models import hard_samples, random_model

models = [load_model(name) for name in SHIPPED] + [random_model(seed, version=(2, 5)[seed % 2]) for seed in range(12)]
for model in models:
    config = config_for(model.network, "medium")
    image = pack(model, config)
    samples = hard_samples(np.random.default_rng(0), 3000, model.network.channels)
    words = pack_results(ReferenceEngine(model).run(samples), model, config)
    output = unpack_results(words.ravel(), model, config)
    facts = [config, image.registers, [image.words(table) for table in image.rows], network_tag(model.network)]
    facts += [array.tolist() for array in (pack_samples(samples, config), words, output.scores, *output)]
    print(hashlib.sha256(repr(facts).encode()).hexdigest())
"""


@pytest.fixture
def in_both(tmp_path):
    """Runs Python with these arguments in a folder for each width, and returns each one's folder and output."""
    if not os.environ.get("GAITCUE_PYTHON_32"):
        pytest.skip("needs a 32-bit Python: set GAITCUE_PYTHON_32")

    # The other Python takes gaitcue from this one, with the record of its version.
    record = tmp_path / "record"
    (record / "gaitcue.dist-info").mkdir(parents=True)
    (record / "gaitcue.dist-info/METADATA").write_text(distribution("gaitcue").read_text("METADATA"))

    def in_both(*arguments):
        found = []
        for bits, python in ((64, sys.executable), (32, os.environ["GAITCUE_PYTHON_32"])):
            folder = tmp_path / str(bits)
            folder.mkdir(exist_ok=True)
            environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, [*PACKAGES, record]))}
            done = subprocess.run([python, *arguments], cwd=folder, env=environment, capture_output=True, text=True)
            assert done.returncode == 0, done.stderr
            found.append((folder, done.stdout))
        return found

    return in_both


def test_the_other_python_really_has_32_bits(in_both):
    assert [printed for _, printed in in_both("-c", "import numpy; print(numpy.arange(1).itemsize)")] == ["8\n", "4\n"]


def test_models_pack_and_run_to_the_same_words(in_both):
    (_, wide), (_, narrow) = in_both("-c", DIGESTS)
    assert len(set(wide.split())) > 12
    assert narrow == wide


def test_detect_reads_a_clock_in_unix_milliseconds_alike(in_both, tmp_path):
    samples = synthetic_walk()[0][:, :3]
    time_ms = 1_790_000_000_000 + 10 * np.arange(len(samples), dtype=np.int64)
    path = write_table(tmp_path / "walk.csv", "time_ms,ax,ay,az", time_ms, *samples.T)
    (wide, printed), (narrow, same) = in_both("-m", "gaitcue", "detect", path, "--scores", "scores.csv", "--json")
    assert json.loads(same) == json.loads(printed)
    assert (narrow / "scores.csv").read_text() == (wide / "scores.csv").read_text()


def test_an_evaluation_with_more_pairs_than_32_bits_can_count_is_alike(in_both, tmp_path):
    for seed in (1, 2):
        write_synthetic_walk(tmp_path / f"data/S2{seed}R01.txt", seed, repeats=14)
    (wide, _), (narrow, _) = in_both("-m", "gaitcue", "evaluate", tmp_path / "data", "--model", "default", "--out", ".")
    assert (narrow / "predictions.csv").read_text() == (wide / "predictions.csv").read_text()
    labels = np.loadtxt(wide / "predictions.csv", delimiter=",", skiprows=1, usecols=3)
    assert labels.sum() * (1 - labels).sum() > 2**31

    def metrics(folder):
        return json.loads((folder / "metrics.json").read_text(), parse_float=lambda text: round(float(text), 6))

    for part in ("patients", "mean", "pooled", "intervals"):
        assert metrics(narrow)[part] == metrics(wide)[part]


def test_a_study_is_scored_alike(in_both, walk):
    (wide, _), (narrow, _) = in_both("-m", "gaitcue", "assess", walk, "--out", ".")
    for name in ("outcomes.csv", "episodes.csv"):
        assert (narrow / name).read_text() == (wide / name).read_text()
