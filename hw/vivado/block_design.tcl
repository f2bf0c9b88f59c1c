# The block design: processor, DMA, core, interrupt controller and cue pin, all on one clock.
# gaitcue_host finds the cells `core` and `dma` by those names.

# The newest version that this Vivado has.
proc add_ip {kind name properties} {
    set found [lsort -dictionary [get_ipdefs -all xilinx.com:ip:$kind:*]]
    if {[llength $found] == 0} { error "This Vivado has no IP named $kind." }
    create_bd_cell -type ip -vlnv [lindex $found end] $name
    configure $name $properties
}

proc configure {name properties} {
    dict for {key value} $properties { lappend prefixed CONFIG.$key $value }
    if {[info exists prefixed]} { set_property -dict $prefixed [get_bd_cells $name] }
}

proc wire {source args} {
    foreach sink $args { connect_bd_net [get_bd_pins $source] [get_bd_pins $sink] }
}

proc link {master slave} {
    connect_bd_intf_net [get_bd_intf_pins $master] [get_bd_intf_pins $slave]
}

proc map_address {space segment offset range} {
    assign_bd_address -target_address_space [get_bd_addr_spaces $space] -offset $offset -range $range $segment
}

proc clock_setting {name} {
    get_property CONFIG.PSU__CRL_APB__PL0_REF_CTRL__$name [get_bd_cells ps]
}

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

# --clock takes whole numbers, so half a megahertz is no miss.
proc check_clock {clock_mhz} {
    set obtained [clock_setting ACT_FREQMHZ]
    if {![string is double -strict $obtained] || abs($obtained - $clock_mhz) > 0.51} {
        error "The clock is $obtained MHz, not $clock_mhz. Choose a --clock that divides the IO PLL, such as 100 or 250."
    }
}

proc create_design {name sample_bits result_bits clock_mhz} {
    create_bd_design $name

    add_ip zynq_ultra_ps_e ps {}
    apply_bd_automation -rule xilinx.com:bd_rule:zynq_ultra_ps_e -config {apply_board_preset 1} [get_bd_cells ps]
    # After the preset, which turns on ports that we leave unclocked.
    configure ps [list \
        PSU__USE__M_AXI_GP0 1 PSU__USE__M_AXI_GP1 0 PSU__USE__M_AXI_GP2 0 PSU__USE__S_AXI_GP2 1 \
        PSU__MAXIGP0__DATA_WIDTH 128 PSU__SAXIGP2__DATA_WIDTH 128 PSU__USE__IRQ0 1 PSU__FPGA_PL0_ENABLE 1]
    set_clock $clock_mhz

    create_bd_cell -type module -reference gaitcue_ip core
    # The default length register would limit a transfer to 16,383 bytes.
    add_ip axi_dma dma [list \
        c_include_sg 0 c_sg_include_stscntrl_strm 0 c_sg_length_width 26 \
        c_m_axi_mm2s_data_width $sample_bits c_m_axis_mm2s_tdata_width $sample_bits \
        c_m_axi_s2mm_data_width $result_bits]
    add_ip proc_sys_reset resets {}
    add_ip smartconnect control_bus {NUM_SI 1 NUM_MI 3}
    add_ip smartconnect memory_bus {NUM_SI 2 NUM_MI 1}
    # PYNQ reaches a fabric interrupt through this controller on the processor's first line.
    add_ip axi_intc interrupts {C_IRQ_CONNECTION 1}

    link ps/M_AXI_HPM0_FPD control_bus/S00_AXI
    link control_bus/M00_AXI core/s_axi
    link control_bus/M01_AXI dma/S_AXI_LITE
    link control_bus/M02_AXI interrupts/s_axi
    link dma/M_AXI_MM2S memory_bus/S00_AXI
    link dma/M_AXI_S2MM memory_bus/S01_AXI
    link memory_bus/M00_AXI ps/S_AXI_HP0_FPD
    link dma/M_AXIS_MM2S core/s_axis
    link core/m_axis dma/S_AXIS_S2MM

    wire ps/pl_clk0 ps/maxihpm0_fpd_aclk ps/saxihp0_fpd_aclk resets/slowest_sync_clk core/aclk \
        dma/s_axi_lite_aclk dma/m_axi_mm2s_aclk dma/m_axi_s2mm_aclk \
        control_bus/aclk memory_bus/aclk interrupts/s_axi_aclk
    wire ps/pl_resetn0 resets/ext_reset_in
    wire resets/interconnect_aresetn control_bus/aresetn memory_bus/aresetn
    wire resets/peripheral_aresetn core/aresetn dma/axi_resetn interrupts/s_axi_aresetn
    wire core/irq_o interrupts/intr
    wire interrupts/irq ps/pl_ps_irq0
    connect_bd_net [get_bd_pins core/beat_o] [create_bd_port -dir O cue]

    foreach {slave offset range} {
        core/s_axi 0xA0000000 4K  dma/S_AXI_LITE 0xA0010000 64K  interrupts/s_axi 0xA0020000 64K
    } {
        map_address ps/Data [get_bd_addr_segs -of_objects [get_bd_intf_pins $slave]] $offset $range
    }
    foreach space {dma/Data_MM2S dma/Data_S2MM} {
        map_address $space [get_bd_addr_segs ps/SAXIGP2/HP0_DDR_LOW] 0x00000000 2G
    }

    validate_bd_design
    check_clock $clock_mhz
    save_bd_design
}
