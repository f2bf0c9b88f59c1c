"""cocotb benches. They run inside the simulator; `gaitcue_sim.cocotb_runner` starts them."""
