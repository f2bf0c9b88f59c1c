import os
import shutil
from pathlib import Path

import pytest


@pytest.fixture
def stand_ins(tmp_path_factory, monkeypatch):
    """A folder on PATH, with mocks of Vivado and Vitis."""
    if shutil.which("tclsh") is None:
        pytest.skip("needs tclsh")
    folder = tmp_path_factory.mktemp("tools")
    for program, script in (("vivado", "vivado_stand_in.tcl"), ("vitis-run", "vitis_stand_in.tcl")):
        (folder / program).write_text(f"#!/usr/bin/env tclsh\n{Path(__file__).with_name(script).read_text()}")
        (folder / program).chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("LC_ALL", "C.UTF-8")
    return folder
