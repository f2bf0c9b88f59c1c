"""Running Vitis on a written project, and judging its report."""

import contextlib
import shutil
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gaitcue.errors import VerificationError
from gaitcue.synthesis.targets import overused
from gaitcue.system.files import working_directory

if TYPE_CHECKING:
    from hls4ml.model import ModelGraph

_RESOURCES = {"LUT": "luts", "FF": "ffs", "DSP": "dsps", "BRAM_18K": "brams_18k"}


def synthesise(graph: "ModelGraph", parent: Path) -> dict[str, Any]:
    """`parent` holds the graph's folder. Fails unless the test bench passes and the report shows a fit and timing."""
    folder = parent / graph.config.get_output_dir()
    logs = f"Its logs are build_stdout.log and build_stderr.log in {folder}."
    # An earlier build's report must not stand in for this one's.
    shutil.rmtree(folder / f"{graph.config.get_project_name()}_prj", ignore_errors=True)
    try:
        with working_directory(parent), contextlib.redirect_stdout(sys.stderr):
            reports = graph.config.backend.build(graph, csim=True, synth=True, log_to_stdout=False)
    except Exception as error:  # hls4ml raises nothing more specific
        raise VerificationError(f"Vitis failed: {error} {logs}") from None
    try:
        result = _figures((reports or {})["CSynthesisReport"])
    except (LookupError, TypeError, ValueError):
        raise VerificationError(f"Vitis left no synthesis report, or one without figures. {logs}") from None

    if over := overused(result, result["capacity"]):
        raise VerificationError(f"The Vitis project does not fit: it needs {', '.join(over)}. Raise --reuse-factor.")
    if result["estimated_period_ns"] > result["target_period_ns"]:
        raise VerificationError(
            f"The Vitis project misses its timing: {result['estimated_period_ns']:g} ns for a clock of "
            f"{result['target_period_ns']:g} ns. Raise --reuse-factor."
        )
    return result


def _figures(report: dict[str, str]) -> dict[str, Any]:
    return {
        "status": "estimated by Vitis",
        "latency_cycles": _cycles(report["WorstLatency"]),
        "interval_cycles": _cycles(report["IntervalMax"]),
        "target_period_ns": float(report["TargetClockPeriod"]),
        "estimated_period_ns": float(report["EstimatedClockPeriod"]),
        **{ours: int(report[theirs]) for theirs, ours in _RESOURCES.items()},
        "capacity": {ours: int(report[f"Available{theirs}"]) for theirs, ours in _RESOURCES.items()},
    }


def _cycles(text: str) -> int | None:
    """Vitis writes `undef` where it cannot count a loop."""
    return None if text == "undef" else int(text)
