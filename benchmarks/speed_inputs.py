"""The inputs of speed.py, each made when it is first used."""

import multiprocessing
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np

import gaitcue
import long_recordings
from gaitcue.wearable.records import LOG_BYTES

Result = TypeVar("Result")
HOURS = {"ten_seconds": 1 / 360, "minute": 1 / 60, "quarter": 1 / 4, "day": 24}
WINDOWS = {"one_window": 1, "many_windows": 10_000}
STORED_LOG = Path(__file__).resolve().parents[1] / "tests/stored/log-1.bin"


def in_a_new_process(function: Callable[..., Result], *arguments: object) -> Result:
    """A child's peak memory starts at its parent's, so the parent must stay small."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


@dataclass(frozen=True)
class Files:
    folder: Path
    daphnet: Path
    imitations: Path

    def __getitem__(self, name: str) -> Path:
        if name == "out":
            return Path(tempfile.mkdtemp(dir=self.folder)) / "out"
        given = {"daphnet": self.daphnet, "patient": self.daphnet / "S02R02.txt", "log": STORED_LOG}
        path = given.get(name, self.folder / name)
        if name not in given and not path.exists():
            in_a_new_process(self._write, name, path)
        return path

    def original(self, network: str) -> Path:
        """The file that is converted."""
        return self.imitations / f"{network}.{'onnx' if network == 'vgg10' else 'keras'}"

    def batches(self, network: str) -> tuple[np.ndarray, np.ndarray]:
        """An imitation's examples, and the inputs that its conversion does not see."""
        path = self.folder / f"{network}.npz"
        if not path.exists():
            import imitations

            make_task, count = next(row[1:3] for row in imitations.IMITATIONS.values() if row[0].__name__ == network)
            np.savez(path, *np.split(make_task(str(self.daphnet))[0], [count]))
        with np.load(path) as arrays:
            examples, others = arrays.values()
        return examples, others

    def convert(self, network: str) -> None:
        from gaitcue_hls.compiler import read

        examples, _ = self.batches(network)
        gaitcue.save_model(read(self.original(network), examples).model, self.folder / network)

    def _write(self, name: str, path: Path) -> None:
        if name in HOURS:
            long_recordings.write_text(path, HOURS[name])
        elif name == "long_table":
            long_recordings.write_long_table(path, 100)
        elif name == "full_log":
            records = STORED_LOG.read_bytes()
            path.write_bytes(records * (LOG_BYTES // len(records)))
        elif name in WINDOWS:
            _, others = self.batches("regression")
            with path.open("wb") as file:
                np.save(file, np.resize(others, (WINDOWS[name], *others.shape[1:])))
        else:
            self.convert(name)
