"""What a user needs beside the RTL to put a core into their own design."""

from pathlib import Path

import numpy as np

from gaitcue.core.choosing import config_for
from gaitcue.core.pipeline import USUAL_CLOCK_MHZ
from gaitcue.kit.c_driver import write_driver
from gaitcue.kit.naming import DEFAULT_NAME, check_name, rename
from gaitcue.kit.packaging import write_fusesoc_core, write_ip_script
from gaitcue.kit.test_bench import write_test_bench
from gaitcue.model import Model

__all__ = ["DEFAULT_NAME", "check_name", "write_kit"]


def write_kit(
    folder: Path, model: Model, size: str, name: str, samples: np.ndarray, clock_mhz: float = USUAL_CLOCK_MHZ
) -> None:
    """Adds to a folder whose `rtl` holds the model's core, and gives all of it that name. The bench plays `samples`."""
    check_name(name)
    config = config_for(model.network, size, clock_mhz=clock_mhz)
    write_test_bench(folder / "testbench", model, config, samples)
    script = write_ip_script(folder)
    rename([script, *(folder / "rtl").iterdir(), *(folder / "testbench").iterdir()], name)
    write_fusesoc_core(folder, name)
    write_driver(folder / "driver", model, config, name)
