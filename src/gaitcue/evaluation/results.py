"""An evaluation's results, and their files. See docs/formats.md."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePath

import numpy as np

from gaitcue.assessment.tables import TABLE_FILES, write_tables
from gaitcue.assessment.trials import Trial
from gaitcue.errors import InputError
from gaitcue.evaluation.data_description import describe_data
from gaitcue.evaluation.predictions import Predictions, by_recording
from gaitcue.evaluation.predictions_file import AlteredPredictionsError, read_predictions, write_predictions
from gaitcue.evaluation.records import Evaluation, Measurements, Performance, StoredEvaluation
from gaitcue.evaluation.settings import Settings
from gaitcue.evaluation.summary import summarise
from gaitcue.evaluation.upgrades import read_older
from gaitcue.model import Model
from gaitcue.model.model_file import SUFFIX, model_bytes
from gaitcue.recordings import Recording
from gaitcue.runtime.assessing import ScoredStretch, sensors_in
from gaitcue.system.files import sha256_of, write_bytes, write_json
from gaitcue.system.folders import OutputFolder

FORMAT_VERSION = 4
# An evaluation and a study are of one kind, since each has a report.html.
RESULTS = "results"
RESULT_FILES = ("predictions.csv", "metrics.json", "report.html", *TABLE_FILES)


@dataclass(frozen=True, eq=False)
class Results:
    # What metrics.json holds.
    metrics: Evaluation
    # The detector's predictions, and the freeze index's at the same positions.
    scored: Sequence[Predictions]
    freeze_index: Sequence[Predictions]
    # The contents of the folds' model files, by file name.
    models: dict[str, bytes] = field(default_factory=dict)
    # The predictions of the detector in other number formats, by the format's name.
    conversions: dict[str, Sequence[Predictions]] = field(default_factory=dict)
    # The models that were given to be tested, if none was trained.
    tested_models: Sequence[Model] = ()


def measurements(
    recordings: Sequence[Recording],
    predictions: Sequence[Predictions],
    baseline: Sequence[Predictions],
    settings: Settings,
    *,
    every_sample: bool,
) -> Measurements:
    def summary_of(parts: Sequence[Predictions]) -> Performance:
        return summarise(parts, every_sample=every_sample, tolerance_s=settings.tolerance_s, seed=settings.seed)

    return {
        "engine": settings.engine_name,
        "seed": settings.seed,
        "tolerance_s": settings.tolerance_s,
        "data": describe_data(recordings),
        **summary_of(predictions),
        "freeze_index": summary_of(baseline),
    }


def save_results(results: Results, folder: str | Path, *, inputs: Iterable[PurePath] = ()) -> None:
    """Write the predictions, metrics, tables, report and folds' models, in place of an earlier run's files.

    The files of the models that were tested stay, and so does any file in `inputs`.
    """
    # Matplotlib is slow to import, and only the report needs it.
    from gaitcue.evaluation.html_report import write_report

    folder = Path(folder)
    kept = [*inputs, *_files_of(results.tested_models, folder / "models")]
    with OutputFolder(folder, RESULTS, kept).replacing() as scratch:
        write_predictions(scratch / "predictions.csv", results.scored)
        checksum = sha256_of(scratch / "predictions.csv")
        stored: StoredEvaluation = {"format_version": FORMAT_VERSION, "predictions_sha256": checksum, **results.metrics}
        write_json(scratch / "metrics.json", stored)
        if "outcomes" in results.metrics:
            write_tables(scratch, _trials(results))
        write_report(scratch / "report.html", results.metrics, results.scored, results.freeze_index)
        write_models(scratch / "models", results.models)


def _trials(results: Results) -> list[Trial]:
    """Where every sample was scored."""
    trials = []
    for predictions in by_recording(results.scored).values():
        parts = [ScoredStretch(each.stretch, each.score, each.freeze) for each in predictions]
        stretch = parts[0].stretch
        if results.metrics["causal"]:
            stretch = stretch.sides[0]
        trials.append(Trial.of(parts, sensors_in(stretch)))
    return trials


def _files_of(models: Sequence[Model], folder: Path) -> list[Path]:
    contents = {model_bytes(model) for model in models}
    return [path for path in folder.glob(f"*{SUFFIX}") if path.is_file() and path.read_bytes() in contents]


def write_models(folder: Path, files: Mapping[str, bytes]) -> None:
    """The folder is made only if there is something to put in it."""
    for name, content in files.items():
        write_bytes(folder / name, content)


def load_results(folder: str | Path) -> tuple[StoredEvaluation, dict[str, np.ndarray]]:
    """Returns the metrics, and the predictions as an array for each column."""
    folder = Path(folder)
    try:
        metrics: StoredEvaluation = json.loads((folder / "metrics.json").read_text(encoding="utf-8"))
        if metrics["format_version"] < FORMAT_VERSION:
            return metrics, read_older(metrics, folder / "predictions.csv")
        if metrics["format_version"] == FORMAT_VERSION:
            return metrics, read_predictions(folder / "predictions.csv", metrics)
    except AlteredPredictionsError:
        raise InputError(
            f"{folder / 'predictions.csv'} does not match metrics.json: it was cut short or altered, or is another "
            "run's. Restore it from a copy, or evaluate again."
        ) from None
    except (OSError, ValueError, LookupError, TypeError):
        raise InputError(f"{folder} holds no complete evaluation (metrics.json and predictions.csv).") from None
    raise InputError(f"{folder}: its format is newer than this gaitcue's. Upgrade gaitcue.")
