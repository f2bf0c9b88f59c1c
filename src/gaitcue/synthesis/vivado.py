"""Building a bitstream with Vivado, and gathering what the board needs."""

import itertools
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from gaitcue.core.kinds import config_for
from gaitcue.core.sizes import DEFAULT_SIZE
from gaitcue.core.sources import unrecorded_rtl, write_core
from gaitcue.errors import InputError, VerificationError, choose
from gaitcue.model import Model
from gaitcue.model.model_file import save_model
from gaitcue.system.files import BITSTREAM, CHECKOUT, HARDWARE
from gaitcue.system.folders import OutputFolder, OutputKind, names_matching


class Board(NamedTuple):
    part: str
    vivado_name: str
    cue_pin: str
    io_standard: str


# Pins are from Avnet's board files, the Ultra96's constraints and AUP-ZU3's base overlay.
BOARDS = {
    "ultrazed-iocc": Board("xczu3eg-sfva625-1-i", "ultrazed_eg_iocc_production", "R7", "LVCMOS18"),
    "ultrazed-pciecc": Board("xczu3eg-sfva625-1-i", "ultrazed_eg_pciecc_production", "C8", "LVCMOS18"),
    "ultra96v2": Board("xczu3eg-sbva484-1-i", "ultra96v2", "D7", "LVCMOS18"),
    "aup-zu3-4gb": Board("xczu3eg-sfvc784-2-e", "aup-zu3-4gb", "AF5", "LVCMOS12"),
    "aup-zu3-8gb": Board("xczu3eg-sfvc784-2-e", "aup-zu3-8gb", "AF5", "LVCMOS12"),
}
DEFAULT_BOARD = "ultrazed-iocc"
PRODUCTS = (BITSTREAM, "gaitcue.hwh", "utilisation.rpt", "timing.rpt")
_IMAGE_PYTHONS = ("3.10", "3.12")
# The board's, and a workstation's, so that the very same folder can be tried there.
_MACHINES = ("aarch64", "x86_64")


def _unrecorded_board_files(folder: Path, new_names: Collection[str]) -> list[str]:
    """What earlier releases left for the board. That includes other versions of the wheels that are gathered now."""
    if not (folder / BITSTREAM).is_file():
        return []
    names = list(new_names)
    for path in map(Path, new_names):
        if path.suffix == ".whl":
            distribution = path.name.partition("-")[0]
            names += names_matching(folder, str(path.parent), rf"{re.escape(distribution)}-.*\.whl")
    return names


def _unrecorded_sources(folder: Path, new_names: Collection[str]) -> list[str]:
    rtl = unrecorded_rtl(folder, new_names)
    return [*rtl, *new_names] if rtl else []


_BOARD_FOLDER = OutputKind("board", _unrecorded_board_files)
_VIVADO_SOURCES = OutputKind("vivado", _unrecorded_sources)


def build(
    model: Model,
    board_name: str,
    out: Path,
    size: str = DEFAULT_SIZE,
    clock_mhz: int = 100,
    board_files: Path | None = None,
) -> None:
    """Build the bitstream, and leave in `out` all that the board needs.

    Vivado's project stays beside `out`, in a folder of the same name with `-vivado` added. If nothing can be
    written there, it goes in `out`/vivado.
    """
    board = choose("board", board_name, BOARDS)
    if shutil.which("vivado") is None:
        raise InputError("Vivado is not on PATH: install it and source its settings64.sh to build a bitstream.")
    if not (CHECKOUT / "notebooks").is_dir():
        raise InputError("Run this in a clone, as `make bitstream`: the board's wheel and notebooks come from there.")
    results = OutputFolder(out, _BOARD_FOLDER)
    results.check(PRODUCTS)
    work = _work_folder(out)
    config = config_for(model.network, size)
    with OutputFolder(work, _VIVADO_SOURCES).replacing() as scratch:
        write_core(scratch / "rtl", model, size)
        for script in (HARDWARE / "vivado").iterdir():
            shutil.copyfile(script, scratch / script.name)
    for product in PRODUCTS:
        (work / product).unlink(missing_ok=True)

    with results.replacing() as scratch:
        # Before the long build, so that a failure here costs nothing.
        _gather_software(scratch, work)
        save_model(model, scratch / "model.gaitcue")
        results.check_ready(scratch)
        # A user's path reaches Tcl as an environment variable, never as script.
        variables = {"GAITCUE_BOARD_FILES": str(board_files.resolve())} if board_files else {}
        vivado = ["vivado", "-mode", "batch", "-nojournal", "-source", "build.tcl"]
        stream_bits = (str(16 * config.sample_lanes), str(32 * config.result_lanes))
        _run([*vivado, "-tclargs", *board, *stream_bits, str(clock_mhz)], work, variables)
        for name in PRODUCTS:
            shutil.copy(work / name, scratch)


def _work_folder(out: Path) -> Path:
    out = out.resolve()
    if os.access(out.parent, os.W_OK) or not out.parent.exists():
        return out.with_name(f"{out.name}-vivado")
    return out / "vivado"


def _gather_software(folder: Path, work: Path) -> None:
    """Gather the wheels, their installer and the notebooks, so that the board needs no internet."""
    pip = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
    _run([*pip, "wheel", "--no-deps", "--wheel-dir", str(folder), str(CHECKOUT)], work, {})
    download = [*pip, "download", "--no-deps", "--only-binary=:all:", "--dest", str(folder / "wheels")]
    download += ["--requirement", str(HARDWARE / "pynq" / "requirements.txt")]
    for python, machine in itertools.product(_IMAGE_PYTHONS, _MACHINES):
        platforms = [f"--platform={standard}_{machine}" for standard in ("manylinux2014", "manylinux_2_28")]
        _run([*download, f"--python-version={python}", *platforms], work, {})
    for path in (HARDWARE / "pynq" / "install.py", *CHECKOUT.glob("notebooks/board-*")):
        shutil.copy(path, folder)


def _run(command: list[str], folder: Path, variables: dict[str, str]) -> None:
    done = subprocess.run(command, cwd=folder, env={**os.environ, **variables}, check=False)
    if done.returncode:
        if command[0] == sys.executable:
            raise VerificationError("pip failed to gather the board's software, which needs the internet; see above.")
        raise VerificationError(f"{command[0]} failed; see above. Its files and reports are in {folder}.")
