"""Finished jobs on disk, so that an evaluation resumes after a kill. One safetensors file a job; no pickle."""

import hashlib
import json
from importlib.metadata import version
from pathlib import Path

import numpy as np
import safetensors
import safetensors.numpy

from gaitcue.evaluation.job import Job, Outcome
from gaitcue.files import whole_file
from gaitcue.training.workflows import fingerprint


def _path(folder: Path, job: Job) -> Path:
    """Named for everything that the outcome depends on."""
    digest = hashlib.sha256(repr((version("gaitcue"), job.method, job.protocol.name, job.seed, job.budget)).encode())
    for fold in job.folds:
        digest.update(f"{fold.name!r}{fingerprint(fold.others)}{fingerprint(fold.own)}".encode())
        for instants in fold.test:
            digest.update(job.signals[instants.stretch].tobytes() + instants.positions.tobytes())
    return folder / f"{digest.hexdigest()[:32]}.safetensors"


def store(folder: Path, job: Job, outcomes: list[Outcome]) -> None:
    tensors: dict[str, np.ndarray] = {}
    for n, outcome in enumerate(outcomes):
        tensors |= {f"{n}.score": outcome.score, f"{n}.freeze": outcome.freeze}
        tensors |= {f"{n}.file{name}": np.frombuffer(content, np.uint8) for name, content in outcome.files.items()}
    index = [[outcome.fold, outcome.variant, outcome.facts, list(outcome.files)] for outcome in outcomes]
    with whole_file(_path(folder, job)) as scratch:
        scratch.write_bytes(safetensors.numpy.save(tensors, {"index": json.dumps(index)}))


def fetch(folder: Path, job: Job) -> list[Outcome] | None:
    """None if the job has not been done, or its file is damaged."""
    try:
        with safetensors.safe_open(_path(folder, job), framework="numpy") as file:
            return [
                Outcome(
                    fold,
                    variant,
                    file.get_tensor(f"{n}.score"),
                    file.get_tensor(f"{n}.freeze"),
                    facts,
                    {name: file.get_tensor(f"{n}.file{name}").tobytes() for name in names},
                )
                for n, (fold, variant, facts, names) in enumerate(json.loads(file.metadata()["index"]))
            ]
    except (OSError, ValueError, LookupError, safetensors.SafetensorError):
        return None
