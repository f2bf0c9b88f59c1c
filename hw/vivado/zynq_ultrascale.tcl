# The processor of a Zynq UltraScale+, for block_design.tcl.

set ps_pins {
    clock ps/pl_clk0  reset ps/pl_resetn0  interrupt ps/pl_ps_irq0  control ps/M_AXI_HPM0_FPD  memory ps/S_AXI_HP0_FPD
    bus_clocks {ps/maxihpm0_fpd_aclk ps/saxihp0_fpd_aclk}  memory_segment ps/SAXIGP2/HP0_DDR_LOW
}

proc add_processor {clock_mhz} {
    add_ip zynq_ultra_ps_e ps {}
    apply_bd_automation -rule xilinx.com:bd_rule:zynq_ultra_ps_e -config {apply_board_preset 1} [get_bd_cells ps]
    # After the preset, which turns on ports that we leave unclocked.
    configure ps [list \
        PSU__USE__M_AXI_GP0 1 PSU__USE__M_AXI_GP1 0 PSU__USE__M_AXI_GP2 0 PSU__USE__S_AXI_GP2 1 \
        PSU__MAXIGP0__DATA_WIDTH 128 PSU__SAXIGP2__DATA_WIDTH 128 PSU__USE__IRQ0 1 PSU__FPGA_PL0_ENABLE 1]
    set_clock $clock_mhz
}

proc clock_setting {name} {
    get_property CONFIG.PSU__CRL_APB__PL0_REF_CTRL__$name [get_bd_cells ps]
}

proc obtained_clock {} { clock_setting ACT_FREQMHZ }

# PYNQ before 4.0 assumes the IO PLL, and sets only the divisors.
proc set_clock {clock_mhz} {
    configure ps [list PSU__CRL_APB__PL0_REF_CTRL__SRCSEL IOPLL PSU__CRL_APB__PL0_REF_CTRL__FREQMHZ $clock_mhz]
    if {[get_property CONFIG.PSU__OVERRIDE__BASIC_CLOCK [get_bd_cells ps]] != 1} { return }

    # The Ultra96-V2's preset lets the divisors decide. Clearing that could retune the PLL, so set them instead.
    set pll_mhz [expr {[clock_setting ACT_FREQMHZ] * [clock_setting DIVISOR0] * [clock_setting DIVISOR1]}]
    set division [expr {round($pll_mhz / $clock_mhz)}]
    # Each divisor has six bits.
    set second [expr {($division + 62) / 63}]
    while {$division % $second != 0 && $second < 63} { incr second }
    configure ps [list \
        PSU__CRL_APB__PL0_REF_CTRL__DIVISOR0 [expr {$division / $second}] PSU__CRL_APB__PL0_REF_CTRL__DIVISOR1 $second]
}

# Linux sets a Kria's fan speed through the third output of the processor's first timer.
proc add_fan {} {
    configure ps {PSU__TTC0__PERIPHERAL__ENABLE 1 PSU__TTC0__WAVEOUT__ENABLE 1 PSU__TTC0__WAVEOUT__IO EMIO}
    create_bd_cell -type module -reference gaitcue_fan fan
    wire ps/emio_ttc0_wave_o fan/waves_i
    connect_bd_net [get_bd_pins fan/fan_o] [create_bd_port -dir O fan_en_b]
}
