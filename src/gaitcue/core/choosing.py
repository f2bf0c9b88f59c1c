"""Choosing the core for a network: the shared array at some size, or the network unrolled."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from gaitcue.core.array.planning import plan_in_order, plan_out_of_order
from gaitcue.core.array.program import Program
from gaitcue.core.config import CoreConfig, lookup_bits_for, smallest_config
from gaitcue.core.pipeline import FAST, USUAL, USUAL_CLOCK_MHZ
from gaitcue.core.sizes import AUTO, UNROLLED, array_shape, auto_sizes
from gaitcue.core.unrolled.area import estimated_luts
from gaitcue.core.unrolled.config import UnrolledConfig
from gaitcue.errors import InputError
from gaitcue.model.network import Network
from gaitcue.model.rates import EVERY_SAMPLE

# The partial sums lie in LUT RAM, which is 64 deep without further logic.
_MAX_CONTEXT_BITS = 6
# The pipelined front end takes seven multipliers a sensor, which is out of proportion beside a smaller array than this.
_PIPELINED_FROM_MULTIPLIERS = 64
_MAX_FLIGHT_BITS = 5
# Another model of the same shape may share fewer of its activations' tables, so a core has room for this many of them.
_SPARE_TABLES = 8
# A larger core is taken only if the smaller one needs more than this many times its cycles.
_TOLERATED_SLOWDOWN = 1.25
# Those of the ZU9EG, the largest part whose size gaitcue knows.
_MOST_LUTS = 274_080


def config_for(network: Network, size: str = AUTO, *, clock_mhz: float = USUAL_CLOCK_MHZ) -> CoreConfig:
    """The smallest core that runs this network with any weights of its shape. Unrolled, it is the same at any clock."""
    if size == UNROLLED:
        check_unrolled_fits(network, _MOST_LUTS, "the largest part that gaitcue knows")
        return UnrolledConfig.of(network)
    rows, columns = array_shape(chosen_size(network, size, clock_mhz=clock_mhz))
    program = _best_program(network, rows, columns, clock_mhz)
    config = _with_spare_tables(network, program, lean=False)
    # The serial front end's paths are too long for a fast clock.
    wants_lanes = config.fast or config.multipliers >= _PIPELINED_FROM_MULTIPLIERS
    return replace(config, front_end_pipelined=int(bool(config.has_front_end and wants_lanes)))


def lean_config_for(network: Network, size: str) -> CoreConfig:
    """The wearable's. See `in_order` for what a lean core leaves out."""
    rows, columns = array_shape(chosen_size(network, size))
    return _with_spare_tables(network, plan_in_order(network, rows, columns, USUAL, 0, True), lean=True)


def _with_spare_tables(network: Network, program: Program, *, lean: bool) -> CoreConfig:
    config = smallest_config(network, program, lean=lean)
    unshared = lookup_bits_for(min(len(program.layout.table_of), _SPARE_TABLES))
    return replace(config, lookup_bits=max(config.lookup_bits, unshared))


def chosen_size(network: Network, size: str = AUTO, device: str = "zu3eg", clock_mhz: float = USUAL_CLOCK_MHZ) -> str:
    """`size` itself, or for `auto` the smallest array that is nearly as fast as any that suits the device."""
    if size != AUTO:
        return size
    return nearly_fastest_size(network, auto_sizes(device, is_wide=network.has_wide_products), clock_mhz)


def nearly_fastest_size(
    network: Network, candidates: Sequence[str], clock_mhz: float, fits: Callable[[str], bool] = bool
) -> str:
    """The candidates run from the smallest, which is taken if none fits."""
    cycles: dict[str, float] = {}
    for candidate in filter(fits, reversed(candidates)):
        program = _best_program(network, *array_shape(candidate), clock_mhz)
        # Halving the latency and halving the interval count equally.
        cycles[candidate] = math.sqrt(program.last_word * program.cycles_per_sample)
        # Smaller arrays are slower still, and their long programs take the longest to plan.
        if cycles[candidate] > 2 * min(cycles.values()):
            break
    tolerated = _TOLERATED_SLOWDOWN * min(cycles.values(), default=0)
    return next((candidate for candidate in reversed(cycles) if cycles[candidate] <= tolerated), candidates[0])


def _best_program(network: Network, rows: int, columns: int, clock_mhz: float) -> Program:
    """Working out of order takes more logic, and the front end's timing does not allow it."""
    pipeline = FAST if clock_mhz > USUAL_CLOCK_MHZ else USUAL
    in_order = plan_in_order(network, rows, columns, pipeline, _MAX_CONTEXT_BITS, False)
    has_strides = any(rate != EVERY_SAMPLE for rate in network.rates().values())
    has_waits = len(in_order.cycles) > _TOLERATED_SLOWDOWN * len(in_order.steps)
    if network.front_end or not (has_strides or has_waits):
        return in_order
    other = plan_out_of_order(network, rows, columns, pipeline, _MAX_CONTEXT_BITS, _MAX_FLIGHT_BITS)
    return other if in_order.cycles_per_sample > _TOLERATED_SLOWDOWN * other.cycles_per_sample else in_order


def check_unrolled_fits(network: Network, luts: int, device: str) -> None:
    needed = estimated_luts(network)
    if needed > luts:
        raise InputError(
            f"Unrolled, this model needs about {round(needed, -3):,} LUTs, and {device} has {luts:,}. "
            "Use a smaller model, or the shared array, whose size does not grow with the weights: --size auto."
        )
