"""Studies, which gather several evaluations into tables: the comparison of all methods, and each paper's own tables."""

from gaitcue.studies import esfahani, langer, lin, xu
from gaitcue.studies.runner import StudyRunner
from gaitcue.studies.study_report import StudyReport

# By the name that `reproduce` takes.
PAPERS = {
    "langer": langer.run,
    "xu": xu.run,
    "esfahani-2021": esfahani.paddings,
    "esfahani-2024": esfahani.conversions,
    "lin": lin.run,
}

__all__ = ["PAPERS", "StudyReport", "StudyRunner"]
