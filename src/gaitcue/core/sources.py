"""Writing a core's RTL into one flat folder.

Only the package, the wrapper, the memory files and an unrolled network's netlist are generated.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import jinja2

from gaitcue.core import registers, tables
from gaitcue.core.choosing import config_for
from gaitcue.core.config import CoreConfig
from gaitcue.core.image import Image, pack
from gaitcue.core.pipeline import USUAL_CLOCK_MHZ
from gaitcue.core.register_file import register_file
from gaitcue.core.registers import REGISTERS
from gaitcue.core.sizes import AUTO
from gaitcue.core.tables import LANE_BITS, BitField, CoreTable
from gaitcue.core.unrolled.config import UnrolledConfig
from gaitcue.core.unrolled.unrolling import unroll
from gaitcue.model import Model, band_energy
from gaitcue.model.cue import BEAT_PERIOD
from gaitcue.model.network import MAX_FRONT_END_CHANNELS
from gaitcue.system.files import HARDWARE

TOP = "gaitcue_top"
FILE_LIST = "gaitcue.f"
WRAPPER = "gaitcue_ip.v"
# What Vivado calls the core once package_ip.tcl has packaged it under its usual name.
PACKAGED_IP = "gaitcue:user:gaitcue_ip:1.0"
_RTL = HARDWARE / "rtl"
_PACKAGE = "gaitcue_pkg.sv"
_NETLIST = "gaitcue_unrolled_network.sv"
_SHARED_FOLDERS = ("packages", "top", "bus", "arithmetic")
_ARRAY_FOLDERS = ("network", "front_end", "memory")
_UNROLLED_FOLDERS = ("unrolled",)
# Keeps each RAM under the million bits that Vivado allows one variable.
_BANK_ADDRESS_BITS = 14


class _RowLayouts(NamedTuple):
    instruction: list[BitField]
    stored_instruction_bits: int
    scaling: list[BitField]
    stored_scaling_bits: int


def render(template: Path, **values: object) -> str:
    return _compiled(template.read_text(encoding="utf-8")).render(values)


@cache
def _compiled(text: str) -> jinja2.Template:
    environment = jinja2.Environment(
        trim_blocks=True, lstrip_blocks=True, keep_trailing_newline=True, undefined=jinja2.StrictUndefined
    )
    return environment.from_string(text)


def write_core(
    folder: Path, model: Model, size: str = AUTO, *, clock_mhz: float = USUAL_CLOCK_MHZ, pack_products: bool = True
) -> list[Path]:
    """Write a core that powers up holding the model, and return its sources in the order in which to compile them.

    `pack_products` puts two products in each of an array's DSPs, if they have 8 bits.
    """
    config = config_for(model.network, size, clock_mhz=clock_mhz)
    if isinstance(config, UnrolledConfig):
        return write_unrolled(folder, model)
    return write_rtl(folder, config, pack(model, config), pack_products=pack_products)


def write_rtl(
    folder: Path, config: CoreConfig, image: Image | None = None, *, pack_products: bool = True
) -> list[Path]:
    """A core with a shared array. It powers up holding `image`, or else disabled."""
    package = _package(config, image, slots=config.slots, pack_products=pack_products)
    return _write(folder, config, image, {_PACKAGE: package}, _ARRAY_FOLDERS)


def write_unrolled(folder: Path, model: Model, *, probed: bool = False) -> list[Path]:
    config = UnrolledConfig.of(model.network)
    image = pack(model, config)
    netlist = unroll(model.network, probed=probed)
    # With a slot for every sample in the pipeline, it never has to hold one back.
    latency = config.input_cycles + netlist.cycles + config.decision_cycles
    generated = {
        _PACKAGE: _package(config, image, slots=2 ** latency.bit_length(), pack_products=False),
        _NETLIST: render(_RTL / "unrolled" / f"{_NETLIST}.j2", netlist=netlist),
    }
    return _write(folder, config, image, generated, _UNROLLED_FOLDERS)


def _write(
    folder: Path, config: CoreConfig, image: Image | None, generated: Mapping[str, str], own_folders: Sequence[str]
) -> list[Path]:
    folder.mkdir(parents=True, exist_ok=True)
    texts = dict(generated)
    for name in (*_SHARED_FOLDERS, *own_folders):
        texts |= {source.name: source.read_text(encoding="utf-8") for source in (_RTL / name).glob("*.sv")}
    names = sorted(texts, key=_packages_first)
    texts[FILE_LIST] = "\n".join(names) + "\n"
    widths = {"sample_bits": 16 * config.sample_lanes, "result_bits": 32 * config.result_lanes}
    texts[WRAPPER] = render(_RTL / "top" / f"{WRAPPER}.j2", **widths)
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8")

    for table in CoreTable:
        for stale in folder.glob(f"{_memory_prefix(table)}[0-9][0-9][0-9][0-9].mem"):
            stale.unlink()
        if image and table in image.rows:
            _write_memories(folder, table, image)
    return [folder / name for name in names]


def _packages_first(name: str) -> tuple[bool, str]:
    return not name.endswith("_pkg.sv"), name


def _memory_prefix(table: CoreTable) -> str:
    return f"gaitcue_{table.name.lower()}_"


def _package(config: CoreConfig, image: Image | None, *, slots: int, pack_products: bool) -> str:
    file_prefixes = dict.fromkeys(CoreTable, "")
    if image:
        file_prefixes |= {table: _memory_prefix(table) for table in image.rows}
    select_bits = REGISTERS["table_select"].bits
    lanes = [config.table_lanes[table] for table in config.own_tables]
    return render(
        _RTL / "packages" / f"{_PACKAGE}.j2",
        parameters=config.parameters,
        slots=slots,
        result_lanes=config.result_lanes,
        pack_products=int(pack_products and not config.is_wide),
        latencies=config.pipeline.latencies,
        longest_step_latency=config.pipeline.step_to_word(config.columns, adds_skip=True, then_looks_up=True),
        activation_bits=config.activation_bits,
        weight_width=config.weight_width,
        time_bits=config.time_bits,
        bias_bits=config.bias_bits,
        bank_address_bits=_BANK_ADDRESS_BITS,
        select_bits=select_bits,
        file_prefixes=file_prefixes,
        row_bits=max(1, *config.table_address_bits),
        lane_bits=max(1, (max(lanes, default=1) - 1).bit_length()),
        table_lanes=lanes + [0] * (2**select_bits - len(lanes)),
        registers=registers,
        register_file=register_file(config, image),
        beat_period=BEAT_PERIOD,
        band_energy=band_energy,
        front_end_channels=MAX_FRONT_END_CHANNELS,
        lookup_entry_bits=tables.LOOKUP_ENTRY_BITS,
        layouts=None if isinstance(config, UnrolledConfig) else _row_layouts(config),
    )


def _row_layouts(config: CoreConfig) -> _RowLayouts:
    instruction = [field for part in config.program_parts for field in part]
    scaling = [field for part in config.scaling_parts for field in part]
    widths = config.table_widths
    return _RowLayouts(instruction, widths[CoreTable.PROGRAM], scaling, widths[CoreTable.SCALINGS])


def _write_memories(folder: Path, table: CoreTable, image: Image) -> None:
    """Write a file for each RAM of the table, numbered as gaitcue_table.sv numbers them."""
    width = image.config.table_widths[table]
    depth = 2 ** image.config.table_address_bits[table]
    bank_depth = min(depth, 2**_BANK_ADDRESS_BITS)
    unused_rows = depth - len(image.rows[table])
    rows = image.rows[table] + [0] * unused_rows

    banks = itertools.product(range(0, depth, bank_depth), range(0, width, LANE_BITS))
    for number, (first_row, first_bit) in enumerate(banks):
        bank_width = min(LANE_BITS, width - first_bit)
        digits = math.ceil(bank_width / 4)
        words = [(row >> first_bit) % 2**LANE_BITS for row in rows[first_row : first_row + bank_depth]]
        lines = [f"{word:0{digits}x}\n" for word in words]
        (folder / f"{_memory_prefix(table)}{number:04}.mem").write_text("".join(lines))
