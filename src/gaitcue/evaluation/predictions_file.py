"""Writing predictions.csv, and reading it back with a check against its metrics. See docs/formats.md."""

import csv
import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from gaitcue.evaluation.predictions import Predictions
from gaitcue.evaluation.records import StoredEvaluation
from gaitcue.system.files import KEEP_UNDECODABLE, csv_text, sha256_of, whole_file

COLUMNS = {"recording": str, "row": int, "patient": str, "label": int, "score": float, "freeze": int, "time_s": float}
_ROWS_PER_BATCH = 2**16


class AlteredPredictionsError(ValueError):
    """The file is not the one from which the metrics were computed."""


def write_predictions(path: Path, predictions: Sequence[Predictions]) -> None:
    with whole_file(path) as scratch, scratch.open("w", newline="", encoding="utf-8", errors=KEEP_UNDECODABLE) as file:
        file.write(",".join(COLUMNS) + "\n")
        for part in predictions:
            file.writelines(_batches_of_lines(part))


def _batches_of_lines(part: Predictions) -> Iterator[str]:
    stretch = part.stretch
    recording = _cell(stretch.recording)
    patient = _cell(stretch.patient)
    for start in range(0, len(part.positions), _ROWS_PER_BATCH):
        batch = slice(start, start + _ROWS_PER_BATCH)
        positions = part.positions[batch]
        columns = (
            stretch.row[positions],
            part.label[batch],
            part.score[batch],
            part.freeze[batch].astype(np.int8),
            stretch.time_s[positions],
        )
        lines = []
        for row, label, score, freeze, time_s in zip(*(column.tolist() for column in columns), strict=True):
            lines.append(f"{recording},{row},{patient},{label},{score},{freeze},{time_s:.4f}\n")
        yield "".join(lines)


def _cell(name: str) -> str:
    """A name as it stands in a line. Before Python 3.13, the csv module would not quote a carriage return."""
    text = csv_text(name)
    if any(character in text for character in ',"\r\n'):
        return '"' + text.replace('"', '""') + '"'
    return text


def read_predictions(path: Path, stored: StoredEvaluation) -> dict[str, np.ndarray]:
    """An array for each column. Raises AlteredPredictionsError if the checksum shows that the file has changed."""
    if sha256_of(path) != stored["predictions_sha256"]:
        raise AlteredPredictionsError
    return read_columns(path, COLUMNS, stored, _names_by_cell)


def _names_by_cell(names: Iterable[str]) -> dict[str, str]:
    return {csv_text(as_read(name)): name for name in names}


def as_read(name: str) -> str:
    """A name after a trip through the file, in which bytes that the locale could not decode may prove to be UTF-8."""
    return name.encode("utf-8", KEEP_UNDECODABLE).decode("utf-8", KEEP_UNDECODABLE)


def read_columns(
    path: Path,
    types: Mapping[str, type],
    stored: StoredEvaluation,
    names_by_cell: Callable[[Iterable[str]], Mapping[str, str]],
) -> dict[str, np.ndarray]:
    """The metrics hold every name exactly, so those are what a cell is read as."""
    names = {"recording": names_by_cell(stored["data"]["recordings"]), "patient": names_by_cell(stored["patients"])}
    batches: dict[str, list[np.ndarray]] = {column: [] for column in types}
    try:
        with path.open(newline="", encoding="utf-8", errors=KEEP_UNDECODABLE) as file:
            rows = csv.reader(file)
            if next(rows, None) != list(types):
                raise AlteredPredictionsError
            for batch in iter(lambda: list(itertools.islice(rows, _ROWS_PER_BATCH)), []):
                for column, cells in zip(types, zip(*batch, strict=True), strict=True):
                    convert = names[column].__getitem__ if column in names else types[column]
                    batches[column].append(np.array(list(map(convert, cells)), types[column]))
        return {column: np.concatenate(batches.pop(column)) for column in types}
    except (ValueError, KeyError, OverflowError, csv.Error):
        raise AlteredPredictionsError from None
