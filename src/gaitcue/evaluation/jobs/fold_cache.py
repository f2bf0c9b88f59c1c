"""Finished jobs on disk, so that an interrupted evaluation can resume.

Each is one file of safetensors with a checksum, and no pickle. No file holds the name of a patient or a recording, so
a cache cannot undo a pseudonym that is given later.
"""

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import safetensors.numpy

from gaitcue.evaluation.jobs.assessing_job import AssessingJob
from gaitcue.evaluation.jobs.job import FoldResult, Job
from gaitcue.system.cache_files import read_cached, write_cached
from gaitcue.system.digests import value_digest

AnyJob = Job | AssessingJob


class CachedJob:
    """One job's place in the cache. The file's name is a hash of everything that the results depend on."""

    def __init__(self, folder: Path, job: AnyJob, run_digest: str) -> None:
        self._fold_names = [fold.name for fold in job.folds]
        self._path = folder / f"{value_digest(run_digest, self._fold_names)}.fold"

    def store(self, results: Sequence[FoldResult]) -> None:
        tensors = {}
        index = []
        for number, result in enumerate(results):
            tensors[f"{number}.score"] = result.score
            tensors[f"{number}.freeze"] = result.freeze
            if result.allowed is not None:
                tensors[f"{number}.allowed"] = result.allowed
            tensors[f"{number}.model"] = _as_tensor(result.nameless_model)
            for ending, content in result.files.items():
                tensors[f"{number}.file{ending}"] = _as_tensor(content)
            fold_number = self._fold_names.index(result.fold)
            index.append([fold_number, result.conversion, result.facts, list(result.files)])
        tensors["index"] = _as_tensor(json.dumps(index).encode())
        write_cached(self._path, safetensors.numpy.save(tensors))

    def fetch(self) -> list[FoldResult] | None:
        """Returns None if the job has not been done, or if its file is damaged."""
        content = read_cached(self._path)
        if content is None:
            return None
        tensors = safetensors.numpy.load(content)
        index = json.loads(tensors["index"].tobytes())
        results = []
        for number, (fold_number, conversion, facts, endings) in enumerate(index):
            result = FoldResult(
                fold=self._fold_names[fold_number],
                conversion=conversion,
                score=tensors[f"{number}.score"],
                freeze=tensors[f"{number}.freeze"],
                facts=facts,
                files={ending: tensors[f"{number}.file{ending}"].tobytes() for ending in endings},
                nameless_model=tensors[f"{number}.model"].tobytes(),
                allowed=tensors.get(f"{number}.allowed"),
            )
            results.append(result)
        return results


def _as_tensor(content: bytes) -> np.ndarray:
    return np.frombuffer(content, np.uint8)
