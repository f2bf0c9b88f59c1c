"""What the name of a file says about its recording."""

import re
from dataclasses import dataclass

from gaitcue.recordings.columns.formats import RIBEIRO

RIBEIRO_RUN = re.compile(r"(?P<patient>SUB\d+)_(?:(?P<visit>\d+)|standing)", re.IGNORECASE)
# As Daphnet and Stanford name their files. Stanford's visit_27.1 goes with visit_27.
_PATIENT = re.compile(r"(^S\d+(?=R\d)|(?<![A-Z])PT\d+)")
_VISIT = re.compile(r"(?<![a-z])visit[ _-]?0*(\d+)")
_STUDY_PATIENT = re.compile(r"^((?:P|PD|PAT|PATIENT|PARTICIPANT|S|SUB|SUBJ|SUBJECT|ID)[-_ ]?\d+)")
_SESSION = re.compile(r"(?<![a-z])ses(?:sion)?(?:-|[_ ]?(?=\d))([a-z\d]+)")
_MEDICATION = re.compile(r"[-_](on|off)(?![a-z])")


@dataclass(frozen=True)
class NamedFacts:
    patient: str | None
    visit: str | None
    standing: bool = False


def facts_in(stem: str, file_format: str, *, as_study: bool = False) -> NamedFacts:
    """Other commands do not guess a study's patients, because their stored models and results are named for them."""
    run = RIBEIRO_RUN.match(stem)
    if run and file_format == RIBEIRO:
        return NamedFacts(run["patient"].upper(), run["visit"], standing=run["visit"] is None)
    patient = _first_group(_PATIENT, stem.upper())
    visit = _first_group(_VISIT, stem.lower())
    if as_study:
        patient = patient or _first_group(_STUDY_PATIENT, stem.upper())
        visit = visit or _first_group(_SESSION, stem.lower()) or _first_group(_MEDICATION, stem.lower())
    return NamedFacts(patient, visit)


def _first_group(pattern: re.Pattern[str], text: str) -> str | None:
    match = pattern.search(text)
    return match[1] if match else None
