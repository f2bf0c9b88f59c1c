"""Building and running the cocotb benches."""

import contextlib
import json
import os
import shutil
import sys
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from gaitcue.core.pipeline import USUAL_CLOCK_MHZ
from gaitcue.core.sizes import DEFAULT_SIZE
from gaitcue.core.sources import TOP, write_core
from gaitcue.errors import VerificationError, require_extra
from gaitcue.model import Model
from gaitcue.model.model_file import save_model
from gaitcue.wearable.sources import write_wearable
from gaitcue_sim import toolchain

_BENCHES = Path(__file__).parent / "benches"
_OPTIMISATION = ("OPT_FAST=-O1", "OPT_GLOBAL=-O1")


class WearableActivity(NamedTuple):
    # The cycles for which each part was active, and `all` of them, in the bench's faster time.
    cycles: dict[str, int]
    # Those that were written to the log.
    records: int


def run_core_bench(
    model: Model,
    samples: np.ndarray,
    size: str = DEFAULT_SIZE,
    clock_mhz: float = USUAL_CLOCK_MHZ,
    *,
    rtl: Path | None = None,
) -> list[str]:
    """Test the RTL in `rtl`, or else freshly generated RTL. Returns the names of the tests, which all passed."""
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        sources = write_core(folder, model, size, clock_mhz=clock_mhz)
        if rtl is not None:
            shutil.copytree(rtl, folder, dirs_exist_ok=True)
        return _run(folder, sources, TOP, ["core"], model, samples)


def run_wearable_bench(
    model: Model, samples: np.ndarray, benches: Sequence[str] = ("detecting", "storing"), only: str | None = None
) -> list[str]:
    """Play the samples through a model of the wearable's sensor, and test its flash.

    Returns the names of the tests, which all passed. `only` is a regular expression that picks some of them.
    """
    with tempfile.TemporaryDirectory() as folder:
        return _run_wearable(Path(folder), benches, model, samples, only)


def measure_wearable_activity(model: Model, samples: np.ndarray) -> WearableActivity:
    with tempfile.TemporaryDirectory() as folder:
        _run_wearable(Path(folder), ["activity"], model, samples)
        return WearableActivity(**json.loads(Path(folder, "activity.json").read_text()))


def _run_wearable(
    folder: Path, benches: Sequence[str], model: Model, samples: np.ndarray, only: str | None = None
) -> list[str]:
    sources = [*write_wearable(folder, model), *sorted(_BENCHES.glob("wearable/*.sv"))]
    modules = [f"wearable.{bench}" for bench in benches]
    return _run(folder, sources, "wearable_bench", modules, model, samples, only)


@contextlib.contextmanager
def _cocotb_environment() -> Iterator[None]:
    """cocotb's runner takes its tools from this process's environment, and changes course under pytest."""
    before = dict(os.environ)
    flags = [f"-j{os.cpu_count() or 1}", *toolchain.MAKE_VARIABLES, *_OPTIMISATION]
    os.environ.update(toolchain.environment(), MAKEFLAGS=" ".join(flags))
    os.environ.pop("PYTEST_CURRENT_TEST", None)
    try:
        with contextlib.redirect_stdout(sys.stderr), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        os.environ.clear()
        os.environ.update(before)


def _run(
    folder: Path,
    sources: Sequence[Path],
    top: str,
    benches: Sequence[str],
    model: Model,
    samples: np.ndarray,
    only: str | None = None,
) -> list[str]:
    require_extra("sim")
    import cocotb
    from cocotb_tools.runner import get_runner

    save_model(model, folder / "model.gaitcue")
    np.save(folder / "samples.npy", samples)
    # Making every signal visible, as cocotb does by default, would slow the array tenfold.
    visible = folder / "visible.vlt"
    visible.write_text(f'`verilator_config\npublic_flat_rw -module "{top}" -var "*"\n')
    options = ["--no-public-flat-rw", "--timing", "--timescale", "1ns/1ps", "-O3", *toolchain.UNROLL, *toolchain.SPLIT]
    log = folder / "log.txt"
    runner = get_runner("verilator")

    def build(scratch: Path) -> Path:
        files = [scratch / source.name for source in (visible, *sources)]
        runner.build(sources=files, hdl_toplevel=top, build_args=options, build_dir=scratch / "obj", log_file=log)
        return scratch / "obj" / top

    results = folder / "results.xml"
    # The runner raises for a failed test and for a failed build alike. The results file tells which it was.
    with _cocotb_environment(), contextlib.suppress(SystemExit, RuntimeError, OSError):
        recipe = f"{cocotb.__file__}{cocotb.__version__}{top}{options}{_OPTIMISATION}"
        program = toolchain.cached([visible, *sources], recipe, build)
        shutil.copyfile(program, folder / top)
        (folder / top).chmod(0o700)
        runner.test(
            [f"gaitcue_sim.benches.{bench}" for bench in benches],
            top,
            hdl_toplevel_lang="verilog",
            build_dir=folder,
            results_xml=str(results),
            log_file=log,
            test_filter=only,
        )
    return _passed_tests(results, log)


def _passed_tests(results: Path, log: Path) -> list[str]:
    """Raises `VerificationError` if a test failed, or if none ran."""
    cases = list(ElementTree.parse(results).iter("testcase")) if results.exists() else []
    for case in cases:
        for failure in (*case.iter("failure"), *case.iter("error")):
            raise VerificationError(
                f"cocotb test {case.get('name')} failed: {failure.get('message')}\n{failure.text or ''}"
            )
    if not cases:
        printed = log.read_text() if log.exists() else ""
        raise VerificationError(f"The cocotb bench did not run:\n{printed[-4000:]}")
    return [case.get("name", "") for case in cases]
