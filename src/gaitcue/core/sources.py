"""Writing a core's RTL into one flat folder. Only the package, the wrapper and the memory files are generated."""

import itertools
import math
import shutil
from collections.abc import Collection
from dataclasses import asdict
from pathlib import Path

import jinja2

from gaitcue.core import pipeline, registers, tables
from gaitcue.core.config import CoreConfig
from gaitcue.core.image import Image
from gaitcue.core.registers import REGISTERS
from gaitcue.core.tables import LANE_BITS, CoreTable, Field
from gaitcue.model import band_energy
from gaitcue.model.cue import BEAT_PERIOD
from gaitcue.model.fixed_point import BIAS_BITS
from gaitcue.model.network import MAX_FRONT_END_CHANNELS
from gaitcue.system.files import HARDWARE
from gaitcue.system.folders import names_matching

TOP = "gaitcue_top"
FILE_LIST = "gaitcue.f"
_RTL = HARDWARE / "rtl"
_PACKAGE = "gaitcue_pkg.sv"
_WRAPPER = "gaitcue_ip.v"
# Keeps each RAM under the million bits that Vivado allows one variable.
_BANK_ADDRESS_BITS = 14
# The memory files of any model, and the sources that have gone since the last release without a record.
_EARLIER_FILES = r"gaitcue_(layers|program|weights|biases|scalings)(_\d{4})?\.mem|gaitcue_(outputs|root|band_means)\.sv"


def render(template: Path, **values: object) -> str:
    environment = jinja2.Environment(
        trim_blocks=True, lstrip_blocks=True, keep_trailing_newline=True, undefined=jinja2.StrictUndefined
    )
    return environment.from_string(template.read_text(encoding="utf-8")).render(values)


def write_rtl(
    folder: Path,
    config: CoreConfig,
    image: Image | None = None,
    *,
    pack_products: bool = True,
) -> list[Path]:
    """Write the core, and return its sources in the order in which to compile them.

    The core powers up holding `image`, or else disabled. `pack_products` puts two products in each DSP48E2.
    """
    folder.mkdir(parents=True, exist_ok=True)
    (folder / _PACKAGE).write_text(_package(config, image, pack_products))
    names = [_PACKAGE]
    for source in sorted(_RTL.glob("*/*.sv"), key=_packages_first):
        shutil.copyfile(source, folder / source.name)
        names.append(source.name)
    (folder / FILE_LIST).write_text("\n".join(names) + "\n")
    wrapper = render(_RTL / "top" / f"{_WRAPPER}.j2", sample_bits=16 * config.sample_lanes)
    (folder / _WRAPPER).write_text(wrapper)

    for table in CoreTable:
        for stale in folder.glob(f"{_memory_prefix(table)}[0-9][0-9][0-9][0-9].mem"):
            stale.unlink()
        if image and table in image.rows:
            _write_memories(folder, table, image)
    return [folder / name for name in names]


def unrecorded_rtl(folder: Path, new_names: Collection[str]) -> list[str]:
    """The files in `folder`/rtl that an earlier release wrote, given the names in `folder` that are written now."""
    if not (folder / "rtl" / FILE_LIST).is_file():
        return []
    rewritten = [name for name in new_names if name.startswith("rtl/")]
    return rewritten + names_matching(folder, "rtl", _EARLIER_FILES)


def _packages_first(source: Path) -> tuple[bool, str]:
    return source.parent.name != "packages", source.name


def _memory_prefix(table: CoreTable) -> str:
    return f"gaitcue_{table.name.lower()}_"


def _package(config: CoreConfig, image: Image | None, pack_products: bool) -> str:
    stored = [register for register in REGISTERS.values() if register.is_stored]
    power_up = {register.name: 0 for register in stored}
    file_prefixes = dict.fromkeys(CoreTable, "")
    if image:
        power_up |= image.registers
        power_up["enable"] = 1
        file_prefixes |= {table: _memory_prefix(table) for table in image.rows}
    settings = [Field(each.name, each.bits_in(config.version), f"{each.meaning}.") for each in stored]
    scaling_fields = tables.scaling_fields(config.history_bits, config.count_bits)
    select_bits = REGISTERS["table_select"].bits_in(config.version)
    table_lanes = [config.table_lanes[table] for table in config.own_tables]
    return render(
        _RTL / "packages" / f"{_PACKAGE}.j2",
        parameters=asdict(config),
        pack_products=int(pack_products),
        latencies=pipeline.LATENCIES,
        activation_bits=tables.ACTIVATION_BITS,
        bias_bits=BIAS_BITS,
        bank_address_bits=_BANK_ADDRESS_BITS,
        row_bits=max(config.table_address_bits),
        lane_bits=max(1, (max(config.table_lanes) - 1).bit_length()),
        table_lanes=table_lanes + [0] * (2**select_bits - len(table_lanes)),
        select_bits=select_bits,
        version=config.version,
        file_prefixes=file_prefixes,
        registers=registers,
        beat_period=BEAT_PERIOD,
        band_energy=band_energy,
        front_end_channels=MAX_FRONT_END_CHANNELS,
        instruction_fields=config.program_fields,
        scaling_fields=scaling_fields + tables.version_3_fields(config.lookup_bits, config.mask_bits),
        scaling_bits=config.table_widths[CoreTable.SCALINGS],
        lookup_entry_bits=tables.LOOKUP_ENTRY_BITS,
        settings_fields=settings,
        power_up=power_up,
    )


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
