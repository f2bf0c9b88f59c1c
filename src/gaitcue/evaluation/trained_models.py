"""Evaluating models that are already trained, at the thresholds that they hold."""

from collections.abc import Mapping, Sequence

import numpy as np

from gaitcue.evaluation.checked_engine import CheckedEngine
from gaitcue.evaluation.predictions import Predictions
from gaitcue.evaluation.protocols.folds import every_position
from gaitcue.evaluation.records import Evaluation
from gaitcue.evaluation.results import Results, measurements
from gaitcue.evaluation.settings import Settings
from gaitcue.methods.freeze_index import PUBLISHED_THRESHOLD, FreezeIndexDetector
from gaitcue.model import Model
from gaitcue.model.cue import CueSettings, decide
from gaitcue.recordings import Recording, Stretch
from gaitcue.recordings.datasets.grouping import labelled_stretches, trials
from gaitcue.system.progress import progress_bar
from gaitcue.training.workflows import was_trained_on


def evaluate_models(
    recordings: Sequence[Recording], models: Mapping[str, Model], name: str, settings: Settings
) -> Results:
    """Score each patient's labelled samples with that patient's model. `models` is keyed by patient."""
    stretches = labelled_stretches(recordings)
    # As under a protocol, quiet standing is left out, unless it is all that was given.
    stretches = trials(stretches) or stretches
    predictions = []
    baseline = []
    with CheckedEngine(settings) as engine:
        for stretch in progress_bar(stretches, settings.engine_name, "stretch"):
            model = models[stretch.patient]
            decisions = engine.run(model, stretch)
            positions = every_position(stretch)
            predictions.append(Predictions(stretch, positions, stretch.label, *decisions, model.cue.pause_samples))
            baseline.append(_freeze_index_predictions(stretch, positions, model))

    patients = {stretch.patient for stretch in stretches}
    tested = [recording for recording in recordings if recording.patient in patients]
    metrics: Evaluation = {
        "method": name,
        "sites": models[min(patients)].sites,
        "causal": True,
        "protocol": None,
        "protocol_description": (
            f"No training: each model runs at its stored thresholds, and the freeze index at {PUBLISHED_THRESHOLD}."
        ),
        "cautions": _cautions(tested, models),
        "budget": None,
        **measurements(recordings, predictions, baseline, settings, every_sample=True),
    }
    return Results(metrics, predictions, baseline, tested_models=list(dict.fromkeys(models.values())))


def _freeze_index_predictions(stretch: Stretch, positions: np.ndarray, model: Model) -> Predictions:
    score = FreezeIndexDetector(stretch.sites or model.sites).scores(stretch.samples)
    freeze = decide(score, PUBLISHED_THRESHOLD, PUBLISHED_THRESHOLD, CueSettings())
    return Predictions(stretch, positions, stretch.label, score, freeze)


def _cautions(tested: Sequence[Recording], models: Mapping[str, Model]) -> list[str]:
    seen = {recording.patient for recording in tested if was_trained_on(models[recording.patient], recording)}
    if not seen:
        return []
    return [f"The model was trained on {', '.join(sorted(seen))}, so their figures flatter it."]
