"""The sensors that the wearable can read, as their data sheets give them. The RTL's constants come from here."""

from dataclasses import dataclass
from typing import NamedTuple

from gaitcue.errors import InputError
from gaitcue.model import Model
from gaitcue.signals import GYRO_STEPS_PER_DPS, accelerometers

GAIN_FRACTION_BITS = 15


class SpiCommand(NamedTuple):
    """The first two bytes of an SPI transfer: an address with its flags, and then any value to write."""

    word: int
    meaning: str


@dataclass(frozen=True)
class SensorChip:
    name: str
    device_id: int
    # The first reads the ID, the last reads every axis, and those between set the sensor up.
    commands: tuple[SpiCommand, ...]
    # The readings whose mean is one sample.
    readings: int
    resolution_bits: int
    # For each axis, in the order in which they are read: the steps of a sample in one count.
    steps_per_count: tuple[float, ...]
    # The axis that is the sample's first channel. The others follow it, and wrap round.
    first_channel: int = 0

    @property
    def axes(self) -> int:
        return len(self.steps_per_count)

    @property
    def gains(self) -> list[int]:
        """What the wearable multiplies each reading by, before it adds them up."""
        return [round(steps / self.readings * 2**GAIN_FRACTION_BITS) for steps in self.steps_per_count]


# Both interrupts are active low, so that the pin's pull-up draws nothing between readings.
ADXL345 = SensorChip(
    "ADXL345",
    device_id=0xE5,
    commands=(
        SpiCommand(0x8000, "Read DEVID"),
        SpiCommand(0x312B, "DATA_FORMAT: full resolution, 16 g, interrupts active low"),
        SpiCommand(0x2C0E, "BW_RATE: 1600 Hz"),
        SpiCommand(0x2F00, "INT_MAP: everything to INT1"),
        SpiCommand(0x2E80, "INT_ENABLE: data ready"),
        SpiCommand(0x2D08, "POWER_CTL: measure"),
        SpiCommand(0xF200, "Read from DATAX0"),
    ),
    readings=25,
    resolution_bits=13,
    # On a 3.3 V supply, x and y give 265 counts a g.
    steps_per_count=(1000 / 265, 1000 / 265, 1000 / 256),
)
# INT1 stays unconnected: an unconfigured iCE40 pulls its pins up, and a high INT1 at power-up selects I3C.
LSM6DSOX = SensorChip(
    "LSM6DSOX",
    device_id=0x6C,
    commands=(
        SpiCommand(0x8F00, "Read WHO_AM_I"),
        SpiCommand(0x1264, "CTRL3_C: whole readings only, interrupts active low, the address counts up"),
        SpiCommand(0x130C, "CTRL4_C: no data until the filters have settled, no I2C"),
        SpiCommand(0x18E2, "CTRL9_XL: no I3C"),
        SpiCommand(0x0E02, "INT2_CTRL: the gyroscope's data ready"),
        SpiCommand(0x1074, "CTRL1_XL: 833 Hz, 16 g"),
        SpiCommand(0x117C, "CTRL2_G: 833 Hz, 2000 degrees a second"),
        SpiCommand(0xA200, "Read from OUTX_L_G"),
    ),
    readings=13,
    resolution_bits=16,
    steps_per_count=(0.070 * GYRO_STEPS_PER_DPS,) * 3 + (0.488,) * 3,
    first_channel=3,
)


def check_one_sensor(model: Model) -> None:
    worn_at = accelerometers(model.sites)
    if len(worn_at) > 1:
        raise InputError(f"The wearable has one sensor, and this model reads the {' and the '.join(worn_at)}.")


def sensor_for(model: Model) -> SensorChip:
    """The sensor that gives the channels that the model reads."""
    check_one_sensor(model)
    channels = model.network.channels
    for sensor in (ADXL345, LSM6DSOX):
        if sensor.axes == channels:
            return sensor
    raise InputError(f"The wearable has one sensor, of 3 or 6 axes, and this model reads {channels} channels.")
