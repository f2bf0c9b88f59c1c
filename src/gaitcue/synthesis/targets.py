"""The devices that open-source tools can synthesise for, and whether a design fits them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from gaitcue.core.pipeline import USUAL_CLOCK_MHZ
from gaitcue.errors import InputError, VerificationError
from gaitcue.synthesis.boards import BOARD_NAMES, DEFAULT_BOARD, is_board, load_board
from gaitcue.synthesis.parts import Part, check_clock, check_clock_below
from gaitcue.wearable import sources as wearable

# The most that an ECP5's PLL gives. Below that, the router is the judge.
_ECP5_MOST_MHZ = 400
# Yosys 0.71 reorders an iCE40 RAM's initial bits with XORs, so that undefined ones wipe out their neighbours.
# Defining them before that step keeps the model intact.
_ICE40 = (
    "synth_ice40 -dsp -run :map_ram; memory_libmap -lib +/ice40/brams.txt -lib +/ice40/spram.txt -no-auto-huge; "
    "setundef -zero -params t:$__ICE40_RAM4K_; synth_ice40 -dsp -run map_ram:"
)


@dataclass(frozen=True)
class Target:
    device: str
    # The Yosys commands.
    synthesis: str
    capacity: Mapping[str, int]
    # For each resource, patterns of cell names and how much of the resource one such cell takes.
    cells: Mapping[str, Mapping[str, float]]
    # Yosys's selection of the cells that count as a level of logic. Carry chains do not.
    logic: str
    # The nextpnr tool and its arguments. Without them, the figures are Yosys's estimates.
    router: tuple[str, ...] = ()
    clock_mhz: float = USUAL_CLOCK_MHZ
    # The router's names for the resources whose true count is known only after packing.
    router_names: Mapping[str, str] = field(default_factory=dict)
    amd_part: Part | None = None


def _amd_target(part: Part) -> Target:
    return Target(
        part.name,
        f"synth_xilinx -family {'xc7' if part.is_series_7 else 'xcup'} -noiopad -noclkbuf",
        {"luts": part.luts, "ffs": 2 * part.luts, "dsps": part.dsps, "brams": part.block_rams},
        {
            "luts": {r"LUT\d|INV|SRL.*": 1, r"RAM\d+[MX].*": 4 if part.is_series_7 else 8},
            "ffs": {"FD.E": 1},
            "dsps": {"DSP48E[12]": 1},
            "brams": {"RAMB36E[12]": 1, "RAMB18E[12]": 0.5},
        },
        "t:LUT* t:MUXF*",
        amd_part=part,
    )


TARGETS = {
    "zu3eg": _amd_target(load_board(DEFAULT_BOARD).resources),
    "ecp5": Target(
        "LFE5U-85F, speed grade 6",
        "synth_ecp5",
        {"luts": 83_640, "ffs": 83_640, "dsps": 156, "brams": 208},
        {
            "luts": {"LUT4": 1, "CCU2C": 2, "TRELLIS_DPR16X4": 6},
            "ffs": {"TRELLIS_FF": 1},
            "dsps": {"MULT18X18D": 1},
            "brams": {"DP16KD|PDPW16KD": 1},
        },
        "t:LUT4 t:PFUMX t:L6MUX21",
        (
            *("nextpnr_ecp5", "--85k", "--package", "CABGA756", "--speed", "6", "--lpf-allow-unconstrained"),
            # The placer must weigh delay well above the length of wire, or a RAM's register may land far from it.
            *("--placer-heap-timingweight", "30"),
        ),
        USUAL_CLOCK_MHZ,
        {"luts": "TRELLIS_COMB", "ffs": "TRELLIS_FF"},
    ),
    "up5k": Target(
        "iCE40UP5K",
        _ICE40,
        {"luts": 5280, "ffs": 5280, "dsps": 8, "brams": 30, "sprams": 4},
        {
            "luts": {"SB_LUT4": 1},
            "ffs": {"SB_DFF.*": 1},
            "dsps": {"SB_MAC16": 1},
            "brams": {"SB_RAM40_4K.*": 1},
            "sprams": {"SB_SPRAM256KA": 1},
        },
        "t:SB_LUT4",
        ("nextpnr_ice40", "--up5k", "--package", "sg48", "--pcf", wearable.PINS, "--asc", "routed.asc"),
        wearable.CLOCK_MHZ,
        {"luts": "ICESTORM_LC"},
    ),
}


def find_target(name: str, clock_mhz: float | None = None) -> Target:
    """One of `TARGETS`, or a board, at its usual clock or at this one."""
    if name not in TARGETS and not is_board(name):
        raise InputError(f"There is no target {name!r}. Choose from: {', '.join((*TARGETS, *BOARD_NAMES))}.")
    target = TARGETS.get(name) or _amd_target(load_board(name).resources)
    if clock_mhz is None or clock_mhz == target.clock_mhz:
        return target
    if name == "up5k":
        raise InputError(f"The wearable runs at {target.clock_mhz} MHz. Leave out --clock.")
    if name == "ecp5":
        return _ecp5_at(clock_mhz)
    check_clock(clock_mhz, load_board(DEFAULT_BOARD if name in TARGETS else name).part)
    return replace(target, clock_mhz=clock_mhz)


def _ecp5_at(clock_mhz: float) -> Target:
    check_clock_below(clock_mhz, _ECP5_MOST_MHZ, "ECP5")
    target = replace(TARGETS["ecp5"], clock_mhz=clock_mhz)
    if clock_mhz <= USUAL_CLOCK_MHZ:
        return target
    # Plain LUTs give shorter paths than wide ones.
    return replace(target, synthesis=f"{target.synthesis} -nowidelut")


def count_resources(target: Target, cells: Mapping[str, int]) -> dict[str, float]:
    """Add up Yosys's counts of each type of cell into the target's resources."""
    used: dict[str, float] = dict.fromkeys(target.cells, 0)
    for resource, costs in target.cells.items():
        for pattern, cost in costs.items():
            used[resource] += sum(count * cost for cell, count in cells.items() if re.fullmatch(pattern, cell))
    return used


def overused(used: Mapping[str, float], capacity: Mapping[str, int]) -> list[str]:
    return [f"{used[name]:,} {name} of {room:,}" for name, room in capacity.items() if used[name] > room]


def check_result(target: Target, used: Mapping[str, float], fmax_mhz: float | None = None) -> None:
    over = overused(used, target.capacity)
    if over:
        raise VerificationError(
            f"The design does not fit the {target.device}: it needs {', '.join(over)}. Try a smaller --size or model."
        )
    if fmax_mhz is not None and fmax_mhz < target.clock_mhz:
        raise VerificationError(
            f"The design misses its clock on the {target.device}: {fmax_mhz} MHz of {target.clock_mhz:g} MHz. "
            "Try another --seed, a lower --clock or a smaller --size."
        )
