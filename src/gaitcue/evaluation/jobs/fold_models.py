"""The model files of the folds. A job leaves the names out of their provenance, so that the cache holds none."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from gaitcue.evaluation.jobs.job import FoldResult
from gaitcue.evaluation.protocols.folds import Fold
from gaitcue.model import Model
from gaitcue.model.container import with_provenance
from gaitcue.model.model_file import SUFFIX, load_model


@contextmanager
def _as_file(content: bytes) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "model"
        path.write_bytes(content)
        yield path


def model_from_bytes(content: bytes) -> Model:
    with _as_file(content) as path:
        return load_model(path)


def with_training_names(result: FoldResult, fold: Fold) -> FoldResult:
    """Give the result's model file the names of the patients and the recordings that it was trained on."""
    if SUFFIX not in result.files:
        return result
    names = {
        "patients": sorted({stretch.patient for stretch in fold.training}),
        "recordings": sorted({stretch.recording for stretch in fold.training}),
    }
    with _as_file(result.files[SUFFIX]) as path:
        named = with_provenance(path, names)
    return replace(result, files={**result.files, SUFFIX: named})
