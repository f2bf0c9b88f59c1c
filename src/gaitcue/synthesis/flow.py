"""Open-source synthesis: Yosys, and then nextpnr for the devices that it can route."""

import json
import logging
import re
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple, TypedDict, cast

from gaitcue.core import sources
from gaitcue.core.choosing import check_unrolled_fits, chosen_size, config_for
from gaitcue.core.sizes import AUTO, UNROLLED, multipliers_text
from gaitcue.errors import VerificationError
from gaitcue.model import Model
from gaitcue.synthesis import yowasp
from gaitcue.synthesis.ecp5_registers import pack_operand_registers, pack_product_registers, pack_ram_registers
from gaitcue.synthesis.estimates import size_for_part
from gaitcue.synthesis.targets import Target, check_result, count_resources, find_target
from gaitcue.system.files import write_json
from gaitcue.system.folders import OutputFolder
from gaitcue.wearable import sources as wearable

log = logging.getLogger(__name__)
FORMAT_VERSION = 1
_BITSTREAM = "gaitcue.bin"
# Placement moves the clock by several per cent, so one miss does not condemn a design.
SEEDS = (1, 2, 3)
_RESULT = "synth.json"
_FAILED = "failed"
SYNTHESIS = "synthesis"


class _Estimate(TypedDict):
    format_version: int
    target: str
    device: str
    size: str
    multipliers: int
    status: str
    # The one that the core was built for. Only `fmax_mhz` says whether it is met.
    clock_mhz: float
    # The most LUTs and multiplexers in a row.
    logic_levels: int
    capacity: dict[str, int]
    luts: int
    ffs: int
    dsps: int
    brams: float


class SynthesisResult(_Estimate, total=False):
    """The contents of `synth.json`."""

    # Only a routed design has these.
    fmax_mhz: float
    seed: int
    # Only the wearable has these.
    sprams: int
    bitstream: str


class Routing(NamedTuple):
    seed: int
    fmax_mhz: float
    # The resources whose true count is known only after packing.
    used: dict[str, int]


def synthesise(
    model: Model,
    target_name: str,
    out: Path,
    size: str | None = None,
    seed: int | None = None,
    clock_mhz: float | None = None,
) -> SynthesisResult:
    """Synthesise the model's core, and leave the logs, `synth.json` and any bitstream in `out`.

    Raises `VerificationError`, with the numbers, if the design does not fit or misses its clock.
    """
    target = find_target(target_name, clock_mhz)
    if target.amd_part:
        size = size_for_part(model.network, size or AUTO, target.amd_part, target.clock_mhz)
    else:
        size = chosen_size(model.network, size or AUTO, target_name, target.clock_mhz)
    if size == UNROLLED:
        check_unrolled_fits(model.network, target.capacity["luts"], f"the {target.device}")
    config = config_for(model.network, size, clock_mhz=target.clock_mhz)
    results = OutputFolder(out, SYNTHESIS)
    results.check([_RESULT, "yosys.log"])
    with _build_folder(out) as folder:
        if target_name == "up5k":
            top = wearable.TOP
            files = wearable.write_wearable(folder, model, size)
        else:
            top = sources.TOP
            is_amds = target.amd_part is not None
            files = sources.write_core(folder, model, size, clock_mhz=target.clock_mhz, pack_products=is_amds)
        log.info(
            "Synthesising the size %s, with %s, for the %s.", size, multipliers_text(config.multipliers), target.device
        )
        commands = [target.synthesis, "tee -q -o cells.json stat -json", f"tee -q -o levels.log ltp {target.logic} w:*"]
        if target.router:
            commands.append("write_json netlist.json")
        yowasp.yosys(files, top, commands, folder)
        cells = json.loads((folder / "cells.json").read_text())["design"]["num_cells_by_type"]
        used = count_resources(target, cells)
        check_result(target, used)
        products: dict[str, object] = {}
        if target.router:
            if target_name == "ecp5":
                pack_registers(folder / "netlist.json", top, fast=bool(config.fast))
            log.info("Placing and routing.")
            routing = route_for_clock(target, folder, SEEDS if seed is None else (seed,))
            used |= routing.used
            check_result(target, used, routing.fmax_mhz)
            products = {"fmax_mhz": routing.fmax_mhz, "seed": routing.seed}
        if target_name == "up5k":
            yowasp.run("icepack", ["routed.asc", _BITSTREAM], folder)
            products["bitstream"] = str(out / _BITSTREAM)
        result = {
            "format_version": FORMAT_VERSION,
            "target": target_name,
            "device": target.device,
            "size": size,
            "multipliers": config.multipliers,
            "status": "routed" if target.router else "estimated",
            "clock_mhz": target.clock_mhz,
            "logic_levels": _logic_levels(folder / "levels.log"),
            "capacity": dict(target.capacity),
            **used,
            **products,
        }
        with results.replacing() as scratch:
            for path in (*folder.glob("*.log"), *folder.glob(_BITSTREAM)):
                shutil.copy(path, scratch)
            write_json(scratch / _RESULT, result)
    OutputFolder(out / _FAILED, SYNTHESIS).clear()
    return cast(SynthesisResult, result)


@contextmanager
def _build_folder(out: Path) -> Iterator[Path]:
    """A scratch folder. If the tools fail, their logs are kept in `out`/failed."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            yield Path(folder)
        except VerificationError as error:
            with OutputFolder(out / _FAILED, SYNTHESIS).replacing() as kept:
                for path in Path(folder).glob("*.log"):
                    shutil.copy(path, kept)
            raise VerificationError(f"{error} The logs are in {out / _FAILED}.") from None


def _logic_levels(report: Path) -> int:
    """From Yosys's report of the longest path, which is kept with the other logs."""
    return max(map(int, re.findall(r"\(length=(\d+)\)", report.read_text())))


def pack_registers(path: Path, top: str, *, fast: bool) -> None:
    """Only a fast core has registers to spare. Any other needs its operands' and its RAMs' to cross the chip."""
    netlist = json.loads(path.read_text())
    module = netlist["modules"][top]
    pack_product_registers(module)
    if fast:
        pack_operand_registers(module)
        pack_ram_registers(module)
    path.write_text(json.dumps(netlist))


def route_for_clock(target: Target, folder: Path, seeds: Sequence[int]) -> Routing:
    """Place and route with each seed until one meets the clock. Returns the figures of the last that was tried."""
    for seed in seeds:
        routing = _route(target, folder, seed)
        if routing.fmax_mhz >= target.clock_mhz:
            break
        log.info("Seed %d reaches only %s MHz.", seed, routing.fmax_mhz)
    return routing


def _route(target: Target, folder: Path, seed: int) -> Routing:
    tool, *arguments = target.router
    timing = ["--freq", str(target.clock_mhz), "--timing-allow-fail", "--seed", str(seed)]
    try:
        yowasp.run(tool, [*arguments, *timing, "--json", "netlist.json", "--report", "report.json"], folder)
    except VerificationError as error:
        printed = (folder / f"{tool}.log").read_text(errors="replace")
        usage = re.findall(r"(\w+): +(\d+)/ *(\d+)", printed)
        over = [f"{used} {name} of {room}" for name, used, room in usage if int(used) > int(room)]
        if over:
            raise VerificationError(
                f"The design does not fit the {target.device}: it needs {', '.join(over)}."
            ) from None
        raise error
    report = json.loads((folder / "report.json").read_text())
    counts = {resource: report["utilization"][name]["used"] for resource, name in target.router_names.items()}
    fmax_mhz = min(clock["achieved"] for clock in report["fmax"].values())
    return Routing(seed, round(fmax_mhz, 2), counts)
