"""The AMD parts whose sizes gaitcue knows. The figures are from the data sheets DS180, DS190, DS891 and DS987."""

from typing import NamedTuple

BLOCK_RAM_BITS = 36 * 1024
_ULTRA_RAM_BITS = 288 * 1024
DEFAULT_PART = "xczu3eg-sfva625-1-i"


class Part(NamedTuple):
    name: str
    luts: int
    dsps: int
    block_rams: int  # of 36 kbit
    ultra_rams: int = 0

    @property
    def memory_bits(self) -> int:
        return self.block_rams * BLOCK_RAM_BITS + self.ultra_rams * _ULTRA_RAM_BITS

    @property
    def flip_flops(self) -> int:
        return 2 * self.luts

    @property
    def is_series_7(self) -> bool:
        return self.name.startswith("xc7")


PARTS = (
    Part("xc7a35t", 20_800, 90, 50),
    Part("xc7a100t", 63_400, 240, 135),
    Part("xc7a200t", 134_600, 740, 365),
    Part("xc7z010", 17_600, 80, 60),
    Part("xc7z020", 53_200, 220, 140),
    Part("xc7z045", 218_600, 900, 545),
    Part("xczu1", 37_440, 216, 108),
    Part("xczu2", 47_232, 240, 150),
    Part("xczu3eg", 70_560, 360, 216),
    Part("xczu3cg", 70_560, 360, 216),
    Part("xczu5", 117_120, 1248, 144, 64),
    Part("xck26", 117_120, 1248, 144, 64),
    Part("xczu7", 230_400, 1728, 312, 96),
    Part("xczu9", 274_080, 2520, 912),
)


def find_part(full_name: str) -> Part | None:
    """By the start of a name such as xczu7ev-ffvc1156-2-e."""
    name = full_name.lower()
    for part in PARTS:
        if name.startswith(part.name) and not name[len(part.name) :][:1].isdigit():
            return part
    return None
