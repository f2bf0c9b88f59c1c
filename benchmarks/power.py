"""The wearable's current, part by part, as docs/wearable.md gives it. It is an estimate: nothing was measured.

.venv/bin/python benchmarks/power.py RECORDING [MODEL]

The recording plays through the simulated wearable, which gives the share of the time that each part is active. The
currents are from data sheets and from the iCEBreaker's schematic, or are allowances where we found no figure.
"""

import sys

from gaitcue import ReadOptions, load_model, read_recording
from gaitcue.signals import RATE_HZ
from gaitcue.wearable.sensors import sensor_for
from gaitcue.wearable.sources import CLOCK_MHZ
from gaitcue_sim.cocotb_runner import measure_wearable_activity

DAY_HOURS = 16
CLOCK_HZ = CLOCK_MHZ * 1e6
# The ADXL345's is for 2.5 V, scaled to 3.3 V.
SENSOR_MA = {"LSM6DSOX": 0.55, "ADXL345": 0.09 * 3.3 / 2.5}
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


def estimate(path: str, name: str) -> None:
    model = load_model(name)
    sensor = sensor_for(model)
    samples = max(read_recording(path, ReadOptions(model.sites)).stretches, key=len).samples
    activity = measure_wearable_activity(model, samples)
    cycles = activity["cycles"]
    seconds = len(samples) / RATE_HZ
    # The bench's ticks are short. Work takes as many cycles as it really would, and a light as many ticks.
    working = {part: cycles[part] / CLOCK_HZ / seconds for part in ("core", "sensor_bus", "flash")}
    lit = {part: cycles[part] / cycles["all"] for part in ("green", "red", "buzzer")}
    programming = activity["records"] * FLASH_PROGRAM_S / seconds
    print(f"{seconds:.0f} s on an {sensor.name}, with {activity['records']} records in the log")
    print(", ".join(f"{part} {share:.3%}" for part, share in (working | lit).items()))

    currents_ma = {
        "FPGA": FPGA_MA,
        "sensor": SENSOR_MA[sensor.name],
        "flash": FLASH_ASLEEP_MA + working["flash"] * FLASH_READING_MA + programming * FLASH_PROGRAMMING_MA,
        "pull-ups": (working["sensor_bus"] + working["flash"]) * LOW_LINES_IN_A_TRANSFER * PULL_UP_MA,
        "flashing LEDs": (lit["green"] + lit["red"]) * LED_MA,
        "buzzer": lit["buzzer"] * BUZZER_MA,
        "the board's two steady LEDs": LED_MA + LOADED_LED_MA,
        "oscillator": OSCILLATOR_MA,
        "USB chip": USB_CHIP_MA,
        "regulators": REGULATORS_MA,
    }
    for part, current_ma in currents_ma.items():
        print(f"{part:28} {current_ma:6.3f} mA")
    total_ma = sum(currents_ma.values())
    print(f"{'all':28} {total_ma:6.3f} mA, or {total_ma * DAY_HOURS:.0f} mAh in {DAY_HOURS} hours")


if __name__ == "__main__":
    estimate(sys.argv[1], sys.argv[2] if len(sys.argv) > 2 else "imu")
