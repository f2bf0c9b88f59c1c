"""Finished jobs on disk, so that an interrupted evaluation can resume.

Each is one file of safetensors with a checksum, and no pickle. No file holds the name of a patient or a recording, so
a cache cannot undo a pseudonym that is given later.
"""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

import numpy as np
import safetensors.numpy

from gaitcue.evaluation.jobs.assessing_job import AssessingJob
from gaitcue.evaluation.jobs.job import FoldResult, Job
from gaitcue.system.cache_files import read_cached, write_cached
from gaitcue.system.source_digest import Reference
from gaitcue.system.value_digest import ValueDigests

AnyJob = Job | AssessingJob


def job_digests(jobs: Sequence[AnyJob]) -> tuple[list[bytes], set[Reference]]:
    """A hash of all that each job holds, and the definitions that the jobs run."""
    # Folds share most of their stretches, and this hashes each only once.
    digests = ValueDigests()
    hashes = []
    for job in jobs:
        without_prose = replace(job.protocol, description="", untested_caution=None)
        hashes.append(digests.of(replace(job, protocol=without_prose)))
    return hashes, digests.references | {Reference(__name__, CachedJob.__name__)}


class CachedJob:
    """One job's place in the cache. The file's name is a hash of everything that the results depend on."""

    def __init__(self, folder: Path, job: AnyJob, job_digest: bytes, code_digest: str) -> None:
        key = hashlib.sha256(job_digest + f"{code_digest}{version('gaitcue')}".encode())
        self._path = folder / f"{key.hexdigest()[:32]}.fold"
        self._fold_names = [fold.name for fold in job.folds]

    def store(self, results: Sequence[FoldResult]) -> None:
        tensors = {}
        index = []
        for number, result in enumerate(results):
            tensors[f"{number}.score"] = result.score
            tensors[f"{number}.freeze"] = result.freeze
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
            )
            results.append(result)
        return results


def _as_tensor(content: bytes) -> np.ndarray:
    return np.frombuffer(content, np.uint8)
