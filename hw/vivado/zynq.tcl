# The processor of a Zynq-7000, for block_design.tcl.

set ps_pins {
    clock ps/FCLK_CLK0  reset ps/FCLK_RESET0_N  interrupt ps/IRQ_F2P  control ps/M_AXI_GP0  memory ps/S_AXI_HP0
    bus_clocks {ps/M_AXI_GP0_ACLK ps/S_AXI_HP0_ACLK}  memory_segment ps/S_AXI_HP0/HP0_DDR_LOWOCM
}

proc add_processor {clock_mhz} {
    add_ip processing_system7 ps {}
    apply_bd_automation -rule xilinx.com:bd_rule:processing_system7 \
        -config {make_external "FIXED_IO, DDR" apply_board_preset "1" Master "Disable" Slave "Disable"} [get_bd_cells ps]
    configure ps [list \
        PCW_USE_M_AXI_GP0 1 PCW_USE_S_AXI_HP0 1 PCW_USE_FABRIC_INTERRUPT 1 PCW_IRQ_F2P_INTR 1 \
        PCW_FPGA0_PERIPHERAL_FREQMHZ $clock_mhz]
}

proc obtained_clock {} { get_property CONFIG.PCW_ACT_FPGA0_PERIPHERAL_FREQMHZ [get_bd_cells ps] }

proc add_fan {} { error "Only a Zynq UltraScale+ board can have a fan_pin." }
