"""The shapes that the multiplier array can have."""

import math
import re

from gaitcue.errors import InputError

_MAX_MULTIPLIERS = 1024
# Every array can give this many outputs.
_FEWEST_OUTPUTS = 16

# Rows x columns.
SIZES = {
    "tiny": (4, 1),
    "small": (8, 2),
    "medium": (16, 4),
    "large": (32, 8),
    "zu3eg": (64, 8),
    "max": (64, 11),
}
AUTO = "auto"
# No array at all, but adders of its own for every weight.
UNROLLED = "unrolled"
DEFAULT_SIZE = AUTO
# What `auto` chooses from, the smallest first. On the ZU3EG, `max` would leave no DSPs for anything else.
AUTO_SIZES = {
    "zu3eg": ("tiny", "small", "medium", "16x8", "large", "16x16", "zu3eg"),
    "ecp5": ("tiny", "small", "medium"),
    "up5k": ("tiny",),
}


def auto_sizes(device: str, *, is_wide: bool) -> tuple[str, ...]:
    """A product of more than 8 bits takes a DSP of its own, and the ZU3EG has too few for its largest array."""
    return tuple(size for size in AUTO_SIZES[device] if not (is_wide and size == "zu3eg"))


def every_size(outputs: int) -> list[str]:
    """`max`, and the shapes from `tiny` up whose sides are powers of two, the smallest first."""
    names = {shape: name for name, shape in SIZES.items()}
    shapes = [(2**rows, 2**columns) for rows in range(2, 7) for columns in range(min(rows, 4) + 1)]
    if outputs <= SIZES["max"][0]:
        shapes.append(SIZES["max"])
    # Among equals, more rows have a shallower adder tree, and a narrower output stage.
    shapes.sort(key=lambda shape: (math.prod(shape), shape[1]))
    return [names.get(shape, f"{shape[0]}x{shape[1]}") for shape in shapes]


def array_shape(size: str) -> tuple[int, int]:
    """A named size, or one written as ROWSxCOLUMNS."""
    if size in SIZES:
        return SIZES[size]
    match = re.fullmatch(r"(\d{1,4})x(\d{1,4})", size)
    if not match:
        raise InputError(
            f"There is no size {size!r}. Choose from: {', '.join((AUTO, *SIZES, UNROLLED))}, or ROWSxCOLUMNS."
        )
    rows = int(match[1])
    columns = int(match[2])
    if not _is_possible(rows, columns):
        raise InputError(
            f"An array's rows must be even and no fewer than its columns, and below {_FEWEST_OUTPUTS} a multiple of "
            f"them, with at most {_MAX_MULTIPLIERS} multipliers."
        )
    return rows, columns


def _is_possible(rows: int, columns: int) -> bool:
    if not 0 < rows * columns <= _MAX_MULTIPLIERS:
        return False
    # Rows share their multipliers in pairs.
    if rows % 2:
        return False
    # Unless a group fills its last word, it leaves a gap, which must not fall among a network's outputs.
    return rows % columns == 0 or rows >= max(columns, _FEWEST_OUTPUTS)


def check_size(size: str) -> None:
    if size not in (AUTO, UNROLLED):
        array_shape(size)


def multipliers_text(count: int) -> str:
    return f"{count} multipliers" if count else "adders in place of multipliers"
