"""Writes the table of the wearable's current in docs/wearable.md. It is an estimate: nothing was measured.

.venv/bin/python benchmarks/power.py data/stanford

One real walk plays through the simulated wearable with `imu`, which gives the share of the time that each part is
active. The currents are from data sheets and the iCEBreaker's schematic, or are allowances where we found no figure.
"""

import sys
from pathlib import Path
from typing import NamedTuple

from gaitcue import ReadOptions, load_model, read_recording
from gaitcue.signals import RATE_HZ
from gaitcue.wearable.sources import CLOCK_MHZ
from gaitcue_sim.cocotb_runner import measure_wearable_activity
from tables import write_table

WALK = "pt5_visit_27.1_tbc_walklr_1_trial_1.csv"
DAY_HOURS = 16
CLOCK_HZ = CLOCK_MHZ * 1e6
LSM6DSOX_MA = 0.55
# 330 ohms from 3.3 V, and 2.2 k for the LED that shows a loaded bitstream.
LED_MA = 4.0
LOADED_LED_MA = 0.6
# The W25Q128JV's typical figures.
FLASH_ASLEEP_MA = 0.001
FLASH_READING_MA = 8.0
FLASH_PROGRAMMING_MA = 20.0
FLASH_PROGRAM_S = 0.0004
# A 10 k pull-up draws this while its line is low: a chip select for a whole transfer, a clock or data line for half.
PULL_UP_MA = 0.33
LOW_LINES_IN_A_TRANSFER = 2
# Allowances. A nearly empty UP5K takes 0.64 mA at 12 MHz, and the FT2232H's sister takes 0.34 mA without USB.
FPGA_MA = 3.0
OSCILLATOR_MA = 5.0
USB_CHIP_MA = 1.0
REGULATORS_MA = 1.0
BUZZER_MA = 30.0


class Load(NamedTuple):
    part: str
    share_active: float
    current_ma: float
    source: str


def loads_during(walk: Path) -> list[Load]:
    model = load_model("imu")
    (stretch,) = read_recording(walk, ReadOptions(model.sites)).stretches
    cycles, records = measure_wearable_activity(model, stretch.samples)
    seconds = len(stretch) / RATE_HZ
    # The bench's ticks are short. Work takes as many cycles as it really would, and a light as many ticks.
    reading = cycles["flash"] / CLOCK_HZ / seconds
    transferring = reading + cycles["sensor_bus"] / CLOCK_HZ / seconds
    programming = records * FLASH_PROGRAM_S / seconds
    lit = (cycles["green"] + cycles["red"]) / cycles["all"]
    buzzing = cycles["buzzer"] / cycles["all"]
    flash_ma = FLASH_ASLEEP_MA + reading * FLASH_READING_MA + programming * FLASH_PROGRAMMING_MA
    return [
        Load("FPGA", 1, FPGA_MA, "Allowance"),
        Load("LSM6DSOX", 1, LSM6DSOX_MA, "Data sheet"),
        Load("Flash", reading + programming, flash_ma, "Data sheet"),
        Load("SPI pull-ups", transferring, transferring * LOW_LINES_IN_A_TRANSFER * PULL_UP_MA, "Schematic"),
        Load("Flashing LEDs", lit, lit * LED_MA, "Schematic"),
        Load("Buzzer", buzzing, buzzing * BUZZER_MA, "Allowance"),
        Load("Steady LEDs", 1, LED_MA + LOADED_LED_MA, "Schematic"),
        Load("Oscillator", 1, OSCILLATOR_MA, "Allowance"),
        Load("USB chip", 1, USB_CHIP_MA, "Allowance"),
        Load("Regulators", 1, REGULATORS_MA, "Allowance"),
    ]


def row_of(load: Load) -> tuple[str, ...]:
    active = "Always" if load.share_active == 1 else f"{100 * load.share_active:.2g} %"
    return load.part, active, f"{load.current_ma:.2g}", load.source


if __name__ == "__main__":
    loads = loads_during(Path(sys.argv[1], WALK))
    total_ma = sum(load.current_ma for load in loads)
    total = ("**All**", "", f"**{total_ma:.0f}**", f"{total_ma * DAY_HOURS:.0f} mAh in {DAY_HOURS} hours")
    write_table("wearable.md", "power", ("Part", "Active", "Current, mA", "From"), [*map(row_of, loads), total])
