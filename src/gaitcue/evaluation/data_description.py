"""What metrics.json, the reports and the console say about the data of an evaluation."""

from collections import Counter
from collections.abc import Sequence

from gaitcue.evaluation.records import DataDescription
from gaitcue.recordings import Recording
from gaitcue.recordings.columns.formats import DAPHNET, RIBEIRO, STANFORD
from gaitcue.recordings.datasets import published
from gaitcue.recordings.datasets.grouping import by_set
from gaitcue.report.remarks import LEG_NAMES, leg_of, said_once
from gaitcue.signals import RATE_HZ

# Each public set whose size is counted in patients.
_SETS_BY_PATIENTS = {
    STANFORD: (published.STANFORD_PATIENTS, published.STANFORD_SET),
    RIBEIRO: (published.RIBEIRO_PATIENTS, published.RIBEIRO_SET),
}


def describe_data(recordings: Sequence[Recording]) -> DataDescription:
    unscored = _unscored_standing(recordings)
    data_sets = by_set(recordings)
    lines = []
    legs = {}
    for name, members in data_sets.items():
        standing = [recording for recording in members if recording in unscored]
        legs[name] = _count_legs([recording for recording in members if recording not in unscored])
        sentences = [_size(members), _standing(len(standing)), _legs(legs[name]), _public_set(members)]
        prefix = f"{name}: " if len(data_sets) > 1 else ""
        lines.append(prefix + " ".join(filter(None, sentences)))
    return {
        "description": "\n".join(lines),
        "recordings": [recording.name for recording in recordings],
        "labelled_samples": _labelled_samples(recordings),
        "warnings": said_once([(recording.name, recording.summary.warnings) for recording in recordings]),
        "notes": said_once([(recording.name, recording.summary.notes) for recording in recordings]),
        "legs": legs,
        "standing_not_scored": [recording.name for recording in recordings if recording in unscored],
    }


def _unscored_standing(recordings: Sequence[Recording]) -> set[Recording]:
    """Quiet standing is scored only if nothing else that was given has labels."""
    standing = {recording for recording in recordings if any(stretch.standing for stretch in recording.stretches)}
    others = [recording for recording in recordings if recording not in standing]
    return standing if _labelled_samples(others) else set()


def _labelled_samples(recordings: Sequence[Recording]) -> int:
    return sum(recording.summary.labelled_samples for recording in recordings)


def _size(recordings: Sequence[Recording]) -> str:
    hours = _labelled_samples(recordings) / RATE_HZ / 3600
    patients = {recording.patient for recording in recordings}
    return f"{len(patients)} patients, {len(recordings)} recordings, {hours:.2f} labelled hours."


def _standing(count: int) -> str:
    return f"Quiet standing, in {count} of the recordings, was not scored." if count else ""


def _count_legs(recordings: Sequence[Recording]) -> dict[str, int]:
    legs = Counter(leg_of(recording.summary) for recording in recordings)
    return {leg: legs[leg] for leg in LEG_NAMES if legs[leg]}


def _legs(counts: dict[str, int]) -> str:
    if not counts:
        return ""
    if len(counts) == 1:
        (leg,) = counts
        return f"Leg scored: {LEG_NAMES[leg]}."
    parts = [f"{LEG_NAMES[leg]} in {count}" for leg, count in counts.items()]
    return f"Leg scored, by recording: {', '.join(parts)}."


def _public_set(recordings: Sequence[Recording]) -> str:
    """For a copy of a public set, how much of that set it is, and whose work it is."""
    formats = {recording.summary.format for recording in recordings}
    if len(formats) > 1 or not all(recording.summary.patient for recording in recordings):
        return ""
    (layout,) = formats
    if layout == DAPHNET:
        share = _labelled_samples(recordings) / published.DAPHNET_LABELLED_SAMPLES
        return f"In Daphnet's layout: {share:.0%} of that set's labelled samples. {published.DAPHNET_SET.credit}"
    if layout in _SETS_BY_PATIENTS:
        patient_count, public_set = _SETS_BY_PATIENTS[layout]
        return f"In {layout}'s layout: that set has {patient_count} patients. {public_set.credit}"
    return ""
