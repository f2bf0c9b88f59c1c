"""The size of a core: its array, and how much model it has room for."""

import re
from dataclasses import dataclass, fields

from gaitcue import band_energy
from gaitcue.core.schedule import Schedule
from gaitcue.errors import InputError, choose
from gaitcue.fixed_point import BIAS_BITS
from gaitcue.network import MAX_LAYERS, Network

ACTIVATION_BITS = 9
_LARGEST_PRODUCT = 128 * 255
_MAX_MULTIPLIERS = 1024

# Rows x columns.
SIZES = {
    "tiny": (4, 1),
    "small": (8, 2),
    "medium": (16, 4),
    "large": (32, 8),
    "zu3eg": (64, 8),
    "max": (70, 10),
}
DEFAULT_SIZE = "zu3eg"

_ROOM = {
    "sample_lanes": "channels in a sample",
    "has_front_end": "front end",
    "has_swing": "newer front end",
    "layer_bits": "layers",
    "weight_bits": "weights",
    "history_bits": "history",
    "count_bits": "channels",
    "sum_bits": "inputs to one sum",
}


def array_shape(size: str) -> tuple[int, int]:
    """A named size, or one written as ROWSxCOLUMNS."""
    match = re.fullmatch(r"(\d{1,4})x(\d{1,4})", size)
    rows, columns = map(int, match.groups()) if match else choose("size", size, SIZES)
    if not 0 < rows * columns <= _MAX_MULTIPLIERS or rows % 2 or rows % columns:
        raise InputError(
            f"An array's rows must be even and a multiple of its columns, with at most {_MAX_MULTIPLIERS} multipliers."
        )
    return rows, columns


@dataclass(frozen=True)
class CoreConfig:
    """Each field is also a register, so a driver can ask a core what it is."""

    rows: int
    columns: int
    sample_lanes: int
    has_front_end: int
    layer_bits: int
    weight_bits: int
    history_bits: int
    count_bits: int
    sum_bits: int
    has_swing: int = 0

    @classmethod
    def for_network(cls, network: Network, size: str = DEFAULT_SIZE) -> "CoreConfig":
        """The least core that runs this network with any weights of its shape."""
        rows, columns = array_shape(size)
        schedule = Schedule(network, rows, columns)
        if len(schedule.stages) > MAX_LAYERS:
            raise InputError(f"The network needs {len(schedule.stages)} stages, and a core has {MAX_LAYERS} at most.")
        terms = max(stage.conv.weights[..., 0].size for stage in schedule.stages)
        return cls(
            rows,
            columns,
            sample_lanes=max(4, 1 << (network.channels - 1).bit_length()),
            has_front_end=int(network.front_end is not None),
            layer_bits=_address_bits(len(schedule.stages)),
            weight_bits=_address_bits(sum(schedule.steps)),
            history_bits=_address_bits(schedule.ring_base[-1]),
            count_bits=_address_bits(schedule.first_word[-1]),
            sum_bits=(max(terms, columns) * _LARGEST_PRODUCT).bit_length() + 1,
            has_swing=int(network.front_end == band_energy.SWING),
        )

    @property
    def multipliers(self) -> int:
        return self.rows * self.columns

    @property
    def cycle_limit(self) -> int:
        """More cycles than any sample can take, for deadlines."""
        return 2**self.weight_bits * (self.rows + 3) + 2**self.layer_bits * 64 + 256 * self.sample_lanes

    def shortfall(self, network: Network) -> list[str]:
        """What this core lacks room for."""
        needed = self.for_network(network, f"{self.rows}x{self.columns}")
        return [what for name, what in _ROOM.items() if getattr(needed, name) > getattr(self, name)]

    @property
    def layer_fields(self) -> dict[str, int]:
        """A row of the layer table, from its lowest bits up."""
        return {
            **dict.fromkeys(("ring_base", "ring_mask", "span", "dilation"), self.history_bits),
            **dict.fromkeys(("input_words", "output_words", "awaited"), self.count_bits),
        }

    @property
    def scaling_fields(self) -> dict[str, int]:
        """A row of the scaling table, from its lowest bits up."""
        return {
            **dict.fromkeys(("low", "high", "total_low", "total_high"), ACTIVATION_BITS),
            **{"shift": 5, "has_skip": 1, "own_shift": 3, "skip_shift": 3, "total_shift": 4},
            "skip_first": self.count_bits,
            "ring_mask": self.history_bits,
        }

    @property
    def table_widths(self) -> list[int]:
        """The bits in a row of each table."""
        fixed = [sum(self.layer_fields.values()), sum(self.scaling_fields.values())]
        return [*fixed, 8 * self.multipliers, BIAS_BITS * self.columns]

    @property
    def table_lanes(self) -> list[int]:
        return [-(-width // 32) for width in self.table_widths]


FIELDS = tuple(field.name for field in fields(CoreConfig))


def _address_bits(entries: int) -> int:
    return max(2, (entries - 1).bit_length())
