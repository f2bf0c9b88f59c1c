"""The one place that knows the older versions of an evaluation's files. Each step adds the keys of the next version."""

import math
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from gaitcue.evaluation.predictions_file import (
    COLUMNS,
    AlteredPredictionsError,
    as_read,
    read_columns,
    read_predictions,
)
from gaitcue.evaluation.records import StoredEvaluation
from gaitcue.metrics.curves import Curve
from gaitcue.metrics.names import Metrics
from gaitcue.system.files import csv_text, sha256_of


def read_older(stored: StoredEvaluation, predictions_path: Path) -> dict[str, np.ndarray]:
    """Give `stored` today's keys, empty where it has no value, and return its predictions. Its version stays."""
    version = stored["format_version"]
    if version < 2:
        stored["sets"] = {}
        stored["freeze_index"]["sets"] = {}
    if version < 3:
        columns = _read_without_checksum(predictions_path, stored)
        stored["predictions_sha256"] = sha256_of(predictions_path)
        stored["data"].update({"notes": [], "legs": {}, "standing_not_scored": []})
    else:
        columns = read_predictions(predictions_path, stored)
    stored["causal"] = True
    for performance in (stored, stored["freeze_index"], *stored.get("conversions", {}).values()):
        for group in (performance, *performance.get("sets", {}).values()):
            for agreement in group.get("agreement", {}).values():
                agreement["icc_interval"] = None
    return columns


def _read_without_checksum(path: Path, stored: StoredEvaluation) -> dict[str, np.ndarray]:
    """Versions 1 and 2 have no `time_s` and no checksum, so their rows must give the figures that are stated."""
    types = {name: kind for name, kind in COLUMNS.items() if name != "time_s"}
    columns = read_columns(path, types, stored, _names_by_cell)
    patients = stored["patients"]
    groups = [(np.ones(len(columns["row"]), bool), stored["pooled"])]
    can_tell_patients_apart = not any(csv_text(name) in patients.keys() - {name} for name in patients)
    if can_tell_patients_apart:
        groups += [(columns["patient"] == name, stated) for name, stated in patients.items()]
    for rows, stated in groups:
        if rows.sum() != stated["decisions"]:
            raise AlteredPredictionsError
        found = _metrics_of(columns, rows, stored["tolerance_s"])
        if not all(_is_same(value, stated[name]) for name, value in found.items()):
            raise AlteredPredictionsError
    return columns


def _names_by_cell(names: Iterable[str]) -> dict[str, str]:
    by_cell = {}
    # The shortest come last, and win: these versions wrote -1 and '-1 alike, and gave the second no further quote.
    for name in sorted(names, key=len, reverse=True):
        by_cell[as_read(name)] = name
        by_cell[csv_text(as_read(name))] = name
    return by_cell


def _metrics_of(columns: Mapping[str, np.ndarray], rows: np.ndarray, tolerance_s: float) -> Metrics:
    label = columns["label"][rows]
    freeze = columns["freeze"][rows]
    metrics = Curve.of(label, columns["score"][rows]).summary()
    metrics["percent_frozen_true"] = float(100 * label.mean())
    # A tolerance corrects decisions before they are counted, and the file holds them as they were.
    if not tolerance_s:
        metrics["percent_frozen_detected"] = float(100 * freeze.mean())
        metrics["accuracy"] = float(np.mean(freeze == label))
    return metrics


def _is_same(found: float | None, stated: float | None) -> bool:
    if found is None or stated is None:
        return found is stated
    return math.isclose(found, stated, rel_tol=1e-10, abs_tol=1e-12)
