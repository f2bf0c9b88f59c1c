"""Today's driver on the first release's core, whose RTL comes from git."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from gaitcue import InputError, load_model
from gaitcue.core.config import CoreConfig
from gaitcue.core.image import pack
from gaitcue.core.registers import CORE_VERSION, REGISTERS
from gaitcue.core.tables import CoreTable
from gaitcue.core.unrolled.config import UnrolledConfig
from gaitcue.core.version_1 import Version1Config
from gaitcue.model.band_energy import FIRST
from gaitcue_host import PynqEngine
from gaitcue_sim import RtlEngine
from gaitcue_sim.harness import Harness, build_library
from gaitcue_sim.pynq_device import SimulatedDevice, SimulatedOverlay
from gaitcue_sim.random_models import hard_samples, random_model
from support import assert_exact

RELEASE = "37b1637"
ROOT = Path(__file__).parents[2]
CONFIG = (6, 3, 8, 1, 5, 13, 15, 9, 25)
CONFIG_OF_VERSION = {1: Version1Config, 2: CoreConfig, 3: CoreConfig, 4: UnrolledConfig}
# The stored model that each version's tables hold.
MODEL_OF_VERSION = {1: 1, 2: 2, 3: 5, 4: 5}
# The stored files call the program table by its first name.
STORED_NAMES = {CoreTable.PROGRAM: "LAYERS"}
WRITE = f"""
from pathlib import Path
from gaitcue.core.config import CoreConfig
from gaitcue.core.sources import write_rtl
write_rtl(Path("../rtl"), CoreConfig{CONFIG})
"""


@pytest.fixture(scope="module")
def old_core(tmp_path_factory):
    archive = subprocess.run(["git", "archive", RELEASE, "src", "hw"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip("needs the project's git history")
    folder = tmp_path_factory.mktemp("release")
    subprocess.run(["tar", "x"], input=archive.stdout, cwd=folder, check=True)
    subprocess.run([sys.executable, "-c", WRITE], cwd=folder / "src", check=True)
    names = (folder / "rtl/gaitcue.f").read_text().split()
    library = build_library([folder / "rtl" / name for name in names])
    return Harness(Version1Config(*CONFIG), library)


def test_it_runs_the_shipped_and_random_models_of_its_day(old_core, samples):
    engine = RtlEngine(load_model("paper"), harness=old_core)
    assert engine.control.read("version") == 1
    assert engine.control.config == Version1Config(*CONFIG)
    assert_exact(engine, samples[:40])
    for seed in range(30):
        engine.load(random_model(seed, front_end=FIRST if seed % 4 == 0 else None))
        assert_exact(engine, hard_samples(np.random.default_rng(seed), 100, 3))


def test_the_pynq_driver_runs_it_and_refuses_what_it_lacks(old_core, default, samples):
    overlay = SimulatedOverlay(SimulatedDevice(old_core.config, old_core))
    with PynqEngine(load_model("default-1"), overlay) as engine:
        for newer in (default, random_model(7, max_width=13, version=2)):
            with pytest.raises(InputError, match="does not fit"):
                engine.load(newer)
        assert_exact(engine, samples[:300])


@pytest.mark.parametrize("version", range(1, CORE_VERSION + 1))
def test_each_versions_registers_and_tables_stay_as_they_were_stored(version):
    stored = json.loads((ROOT / f"tests/stored/core-{version}.json").read_text())
    assert {name: REGISTERS[name].offset for name in stored["offsets"]} == stored["offsets"]
    config = CONFIG_OF_VERSION[version](*stored["config"])
    assert config.version == version
    image = pack(load_model(ROOT / f"tests/stored/model-{MODEL_OF_VERSION[version]}.gaitcue"), config)
    tables = {}
    for table, rows in image.rows.items():
        tables[STORED_NAMES.get(table, table.name)] = [f"{row:x}" for row in rows]
    assert tables == stored["tables"]
    assert stored.get("registers", {}).items() <= image.registers.items()
