"""Each paper's own tables, by the name that `reproduce` takes."""

from collections.abc import Callable

from gaitcue.studies import esfahani, langer, lin, xu
from gaitcue.studies.runner import StudyRunner
from gaitcue.studies.study_report import StudyReport

STUDIES: dict[str, Callable[[StudyRunner], StudyReport]] = {
    "langer": langer.run,
    "xu": xu.run,
    "esfahani-2021": esfahani.paddings,
    "esfahani-2024": esfahani.conversions,
    "lin": lin.run,
}
