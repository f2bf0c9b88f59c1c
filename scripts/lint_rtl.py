"""Verilator's -Wall, and slang, which is stricter about the standard, on cores of every kind and on the wearable."""

import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pyslang

from gaitcue import load_model
from gaitcue.core import sources
from gaitcue.core.choosing import config_for
from gaitcue.core.image import pack
from gaitcue.wearable import sources as wearable
from gaitcue_sim.random_models import random_model
from gaitcue_sim.toolchain import lint

# No shipped model has the first front end, but users' stored models do.
FIRST_FRONT_END = str(Path(__file__).parents[1] / "tests/stored/default-1.gaitcue")
# It has 16 bits, and every kind of layer.
WIDE = str(Path(__file__).parents[1] / "tests/stored/model-7.gaitcue")
# Each is a model and a size.
CORES = (
    ("imu", "auto"),
    (FIRST_FRONT_END, "max"),
    (FIRST_FRONT_END, "tiny"),
    ("default", "small"),
    ("paper", "tiny"),
    ("paper", "zu3eg"),
    (WIDE, "6x3"),
)


def elaborate(files: Sequence[Path], top: str) -> None:
    driver = pyslang.driver.Driver()
    driver.addStandardArgs()
    names = " ".join(f'"{file}"' for file in files)
    # At some sizes a shift drops every bit, as it is meant to.
    options = f"-Werror -Wno-shift-count-overflow --top {top}"
    accepted = (
        driver.parseCommandLine(f"slang {options} {names}")
        and driver.processOptions()
        and driver.parseAllSources()
        and driver.runFullCompilation(quiet=True)
    )
    if not accepted:
        raise SystemExit(f"slang rejects {top}.")


def check(files: Sequence[Path], top: str, folder: Path) -> None:
    lint(files, top, folder)
    elaborate(files, top)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        scratch = Path(temporary)
        for name, size in CORES:
            model = load_model(name)
            config = config_for(model.network, size)
            rtl = sources.write_rtl(scratch, config, pack(model, config))
            check([*rtl, scratch / "gaitcue_ip.v"], "gaitcue_ip", scratch)
        # No shipped model has several outputs, a shift for each channel, many channels, tables or masks.
        several = replace(config, rows=6, columns=3, output_bits=4, channel_shift_bits=5)
        widest = replace(several, sample_lanes=64, output_bits=6)
        raw = replace(several, has_front_end=0, has_swing=0, front_end_pipelined=0, lean=0)
        for unshipped in (
            several,
            widest,
            replace(several, lookup_bits=8),
            replace(widest, lookup_bits=11, mask_bits=9),
            replace(several, extra_activation_bits=1, extra_operand_bits=1, has_products=1, lookup_bits=8, sum_bits=30),
            replace(raw, flight_bits=2),
            replace(several, fast=1, flight_bits=0, has_front_end=1, has_swing=1, front_end_pipelined=1),
            replace(raw, fast=1, columns=1, context_bits=0, flight_bits=3, has_maximum=1, lookup_bits=9, mask_bits=9),
            replace(raw, flight_bits=3, has_maximum=1, delay_bits=16, lookup_bits=9, mask_bits=9, period_bits=3),
        ):
            check(sources.write_rtl(scratch, unshipped), sources.TOP, scratch)
        # Both front ends, and a network with every kind of layer and several outputs.
        unusual = random_model(167, max_width=6, max_dilation=4, channels=18, version=5)
        for model in (load_model("default"), load_model(FIRST_FRONT_END), unusual, load_model(WIDE)):
            check([*sources.write_unrolled(scratch, model), scratch / "gaitcue_ip.v"], "gaitcue_ip", scratch)
        for name in ("default", "imu"):
            check(wearable.write_wearable(scratch, load_model(name)), wearable.TOP, scratch)
    print("The RTL is clean under verilator -Wall and slang.")
