"""The self-checking test bench, with the reference's results as its vectors."""

import shutil
from pathlib import Path

import numpy as np

from gaitcue.core.config import CoreConfig
from gaitcue.core.sources import render
from gaitcue.core.streams import pack_results, pack_samples
from gaitcue.model import Model
from gaitcue.runtime.reference import ReferenceEngine
from gaitcue.system.files import HARDWARE

_TEMPLATES = HARDWARE / "kit"
_BENCH = "gaitcue_tb.sv"
_SIZES = "gaitcue_vectors_pkg.sv"


def write_test_bench(folder: Path, model: Model, config: CoreConfig, samples: np.ndarray) -> None:
    folder.mkdir(exist_ok=True)
    results = pack_results(ReferenceEngine(model).run(samples), model, config)
    _write_transfers(folder / "gaitcue_samples.mem", pack_samples(samples, config))
    _write_transfers(folder / "gaitcue_results.mem", results)
    sizes = {"samples": len(samples), "results": len(results), "cycle_limit": config.cycle_limit}
    (folder / _SIZES).write_text(render(_TEMPLATES / f"{_SIZES}.j2", **sizes))
    shutil.copyfile(_TEMPLATES / _BENCH, folder / _BENCH)


def _write_transfers(path: Path, transfers: np.ndarray) -> None:
    """A line for each, with its first lane in the lowest bits."""
    path.write_text("".join(transfer.tobytes()[::-1].hex() + "\n" for transfer in transfers))
