"""The core in simulation: a fast Verilator harness, cocotb benches, and a simulated PYNQ board."""

from gaitcue_sim.board import simulated_board
from gaitcue_sim.rtl_engine import RtlEngine

__all__ = ["RtlEngine", "simulated_board"]
