"""`gaitcue.detect` and `gaitcue.assess`: the two commands as functions, for a notebook or a script."""

from gaitcue.notebook.assessing import Assessment, assess
from gaitcue.notebook.detecting import Detected, detect

__all__ = ["Assessment", "Detected", "assess", "detect"]
