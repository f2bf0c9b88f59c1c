"""A core as FuseSoC and Vivado take it."""

import shutil
from pathlib import Path, PurePosixPath

from gaitcue.core.sources import render
from gaitcue.system.files import HARDWARE

_TEMPLATES = HARDWARE / "kit"
_IP_SCRIPT = "package_ip.tcl"


def write_ip_script(folder: Path) -> Path:
    return Path(shutil.copyfile(_TEMPLATES / _IP_SCRIPT, folder / _IP_SCRIPT))


def write_fusesoc_core(folder: Path, name: str) -> None:
    """The files in `folder` already have that name."""
    sources = {
        "rtl": (folder / "rtl" / f"{name}.f").read_text().split(),
        "testbench": [f"{name}_vectors_pkg.sv", f"{name}_tb.sv"],
    }
    filesets = {}
    for part, names in sources.items():
        memories = sorted(path.name for path in (folder / part).glob("*.mem"))
        filesets[part] = [[PurePosixPath(part, each) for each in files] for files in (names, memories)]
    (folder / f"{name}.core").write_text(render(_TEMPLATES / "gaitcue.core.j2", name=name, filesets=filesets))
