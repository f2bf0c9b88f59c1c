"""Verilator's -Wall on the RTL, at the smallest and largest sizes, with and without the front end."""

import tempfile
from pathlib import Path

from gaitcue import load_model
from gaitcue.core import sources
from gaitcue.core.config import CoreConfig
from gaitcue.core.image import pack
from gaitcue.synthesis import wearable
from gaitcue_sim.toolchain import lint

with tempfile.TemporaryDirectory() as temporary:
    folder = Path(temporary)
    for name, size in (
        ("default", "auto"),
        ("default", "max"),
        ("default", "small"),
        ("paper", "tiny"),
        ("paper", "zu3eg"),
    ):
        model = load_model(name)
        config = CoreConfig.for_network(model.network, size)
        files = sources.write_rtl(folder, config, pack(model, config))
        lint([*files, folder / "gaitcue_ip.v"], "gaitcue_ip", folder)
    lint(wearable.write_wearable(folder, load_model()), wearable.TOP, folder)
print("The RTL is clean under verilator -Wall.")
