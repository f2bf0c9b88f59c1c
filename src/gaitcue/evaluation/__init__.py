"""Patient-wise evaluation: protocols, folds, metrics and stored results."""

from gaitcue.evaluation.results import Results, load_results, save_results
from gaitcue.evaluation.runner import Settings, evaluate_method, evaluate_models

__all__ = ["Results", "Settings", "evaluate_method", "evaluate_models", "load_results", "save_results"]
