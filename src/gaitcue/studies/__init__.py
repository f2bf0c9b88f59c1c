"""Studies, which gather several evaluations into tables: the comparison of all methods, and each paper's own tables."""

from gaitcue.studies.runner import StudyRunner
from gaitcue.studies.study_report import StudyReport

__all__ = ["StudyReport", "StudyRunner"]
