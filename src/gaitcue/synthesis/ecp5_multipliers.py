"""Moving each product's register into its ECP5 multiplier, as Lattice's own tools do and Yosys does not.

The multipliers lie in long rows, often far from the logic that they serve. With the register outside, the way there,
the product and the way back must all fit in one cycle.
"""

from collections import defaultdict
from typing import TypedDict

# In Yosys's JSON netlist, a net is a number, or the text of a constant bit.
Net = int | str

_PRODUCT_PORTS = [f"P{bit}" for bit in range(36)]


class YosysCell(TypedDict):
    type: str
    parameters: dict[str, str]
    port_directions: dict[str, str]
    connections: dict[str, list[Net]]


class YosysPort(TypedDict):
    bits: list[Net]


class YosysModule(TypedDict):
    ports: dict[str, YosysPort]
    cells: dict[str, YosysCell]


def pack_product_registers(module: YosysModule) -> int:
    """Changes a module of Yosys's JSON netlist in place. Returns how many multipliers have taken their registers."""
    cells = module["cells"]
    readers = _readers(module)
    packed = 0
    for multiplier in [cell for cell in cells.values() if cell["type"] == "MULT18X18D"]:
        registers = _product_registers(multiplier, cells, readers)
        controls = {_controls(cells[name]) for name in registers.values()}
        if len(controls) == 1:
            for port, name in registers.items():
                multiplier["connections"][port] = cells.pop(name)["connections"]["Q"]
            _clock_output(multiplier, *controls.pop())
            packed += 1
    return packed


def _product_registers(
    multiplier: YosysCell, cells: dict[str, YosysCell], readers: dict[Net, list[str]]
) -> dict[str, str]:
    """The flip-flop on each bit of the product that is used. There are none if anything else reads the product."""
    registers = {}
    for port in _PRODUCT_PORTS:
        nets = multiplier["connections"][port]
        names = readers[nets[0]]
        if not names:
            continue
        reader = cells.get(names[0])
        if len(names) > 1 or reader is None or not _is_plain(reader) or reader["connections"]["DI"] != nets:
            return {}
        registers[port] = names[0]
    return registers


def _readers(module: YosysModule) -> dict[Net, list[str]]:
    """For each net, the cells that read it. A port of the module counts as a cell with no name."""
    readers = defaultdict(list)
    for name, cell in module["cells"].items():
        for port, nets in cell["connections"].items():
            if cell["port_directions"][port] != "output":
                for net in nets:
                    readers[net].append(name)
    for outer_port in module["ports"].values():
        for net in outer_port["bits"]:
            readers[net].append("")
    return readers


def _is_plain(cell: YosysCell) -> bool:
    """A flip-flop on the rising edge that starts at zero, with no reset, and with no enable or a positive one."""
    if cell["type"] != "TRELLIS_FF":
        return False
    settings = {name: value.strip() for name, value in cell["parameters"].items()}
    never_resets = cell["connections"].get("LSR", ["0"]) == ["0"] and settings["LSRMUX"] == "LSR"
    has_plain_controls = settings["CLKMUX"] == "CLK" and settings["CEMUX"] in ("1", "CE")
    return never_resets and has_plain_controls and settings["REGSET"] == "RESET"


def _controls(flip_flop: YosysCell) -> tuple[Net, Net]:
    """The nets of its clock and its enable."""
    connections = flip_flop["connections"]
    has_enable = flip_flop["parameters"]["CEMUX"].strip() == "CE"
    return connections["CLK"][0], connections["CE"][0] if has_enable else "1"


def _clock_output(multiplier: YosysCell, clock: Net, enable: Net) -> None:
    multiplier["parameters"] |= {"REG_OUTPUT_CLK": "CLK0", "REG_OUTPUT_CE": "CE0", "REG_OUTPUT_RST": "RST0"}
    for port, net in (("CLK0", clock), ("CE0", enable), ("RST0", "0")):
        multiplier["connections"][port] = [net]
        multiplier["port_directions"][port] = "input"
