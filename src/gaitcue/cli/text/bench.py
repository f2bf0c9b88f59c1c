"""The lines that `bench` prints."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from gaitcue.core.sizes import multipliers_text

if TYPE_CHECKING:
    from gaitcue_host.latency import BoardTiming
    from gaitcue_sim.baselines import Baselines, TfliteTimes
    from gaitcue_sim.bench import CoreTiming, SizeFigures


def _time(cycles: float, clock_mhz: float) -> str:
    return f"{cycles:,.0f} cycles, {cycles / clock_mhz:,.2f} us"


def _tflite(times: "TfliteTimes | None") -> str:
    if not times:
        return "not timed: it needs the 'train' extra, and a model that it can run"
    return (
        f"{times['latency_us']:.1f} us a window and {times['step_latency_us']:.1f} us a streaming step, "
        "measured on this processor, without any front end"
    )


def simulated(result: "CoreTiming", baselines: "Baselines") -> dict[str, object]:
    clock_mhz = result["clock_mhz"]
    lines: dict[str, object] = {
        "Core": f"{result['size']}: {multipliers_text(result['multipliers'])}; simulated",
        "Clock": f"{clock_mhz:g} MHz is assumed; no tool has timed this core here",
        "Latency": _time(result["latency_cycles"], clock_mhz),
    }
    for name, cycles in result["cycles"].items():
        lines[f"  {name.replace('_', ' ')}"] = f"{cycles:,} cycles"
    stock = baselines["stock_hls4ml"]
    use = f"; {result['multiplier_use']:.0%} multiplier use" if "multiplier_use" in result else ""
    lines |= {
        "Interval": _time(result["interval_cycles"], clock_mhz),
        "An answer every": _time(result["cycles_per_answer"], clock_mhz),
        "Work": f"{result['macs_per_answer']:,} products an answer{use}",
        "64 from cold": f"{_time(result['window_cycles'], clock_mhz)}; Langer's board took 700 us a window",
        "Stock hls4ml": (
            f"{stock['macs_per_decision']:,} products a decision, {stock['times_ours']:.0f} times ours "
            f"(zero-stuffed kernels over {stock['window_samples']} samples)"
        ),
        "TFLite int8": _tflite(baselines["tflite_int8"]),
    }
    return lines


def sizes(rows: Sequence["SizeFigures"], clock_mhz: float) -> dict[str, object]:
    lines: dict[str, object] = {}
    for row in rows:
        lines[f"  {row['size']}"] = (
            f"{row['multipliers']} multipliers: {_time(row['latency_cycles'], clock_mhz)}; "
            f"estimated {row['luts']:,} LUTs, {row['dsps']} DSPs, {row['brams']:g} BRAMs"
        )
    return lines


def board(result: "BoardTiming") -> dict[str, object]:
    trip = result["round_trip_us"]
    rail_text = "{} {microjoules:.3g} uJ, {added_microjoules:.3g} above idle"
    rails = [rail_text.format(name, **energy) for name, energy in result["rails"].items()]
    return {
        "Board": f"{result['status']}; {multipliers_text(result['multipliers'])} at {result['clock_mhz']:g} MHz",
        "Core": f"{_time(result['latency_cycles'], result['clock_mhz'])}, {result['latency_source']}",
        "Interval": _time(result["interval_cycles"], result["clock_mhz"]),
        "Host round trip": ", ".join(f"{name} {value:,.0f} us" for name, value in trip.items()),
        "Against 1 ms": result["verdict"],
        "Energy a decision": "; ".join(rails) or "not measured: there is no power rail for PYNQ to read",
    }
