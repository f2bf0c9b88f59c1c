# The block design: processor, DMA, core, interrupt controller and cue pin, all on one clock.
# gaitcue_host finds the cells `core` and `dma` by those names. It uses the variables of settings.tcl.

source $processor.tcl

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

# --clock takes whole numbers, so half a megahertz is no miss.
proc check_clock {clock_mhz} {
    set obtained [obtained_clock]
    if {![string is double -strict $obtained] || abs($obtained - $clock_mhz) > 0.51} {
        error "The clock is $obtained MHz, not $clock_mhz. Choose a --clock that divides the IO PLL, such as 100 or 250."
    }
}

# Returns the core's pins, whose names differ between the two kinds.
proc add_core {kind} {
    if {$kind eq "rtl"} {
        create_bd_cell -type module -reference gaitcue_ip core
        return {clock core/aclk  reset core/aresetn  interrupt core/irq_o  control core/s_axi  range 4K}
    }
    create_bd_cell -type ip -vlnv xilinx.com:hls:gaitcue_tcn_kernel:1.0 core
    return {clock core/ap_clk  reset core/ap_rst_n  interrupt core/interrupt  control core/s_axi_control  range 64K}
}

proc create_design {name} {
    global ps_pins core clock_mhz sample_bits result_bits register_base fan_pin
    create_bd_design $name

    add_processor $clock_mhz
    array set ps $ps_pins
    array set detector [add_core $core]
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

    link $ps(control) control_bus/S00_AXI
    link control_bus/M00_AXI $detector(control)
    link control_bus/M01_AXI dma/S_AXI_LITE
    link control_bus/M02_AXI interrupts/s_axi
    link dma/M_AXI_MM2S memory_bus/S00_AXI
    link dma/M_AXI_S2MM memory_bus/S01_AXI
    link memory_bus/M00_AXI $ps(memory)
    link dma/M_AXIS_MM2S core/s_axis
    link core/m_axis dma/S_AXIS_S2MM

    wire $ps(clock) {*}$ps(bus_clocks) resets/slowest_sync_clk $detector(clock) \
        dma/s_axi_lite_aclk dma/m_axi_mm2s_aclk dma/m_axi_s2mm_aclk \
        control_bus/aclk memory_bus/aclk interrupts/s_axi_aclk
    wire $ps(reset) resets/ext_reset_in
    wire resets/interconnect_aresetn control_bus/aresetn memory_bus/aresetn
    wire resets/peripheral_aresetn $detector(reset) dma/axi_resetn interrupts/s_axi_aresetn
    wire $detector(interrupt) interrupts/intr
    wire interrupts/irq $ps(interrupt)
    connect_bd_net [get_bd_pins core/beat_o] [create_bd_port -dir O cue]
    if {$fan_pin ne ""} { add_fan }

    set offset $register_base
    foreach {slave range} [list $detector(control) $detector(range)  dma/S_AXI_LITE 64K  interrupts/s_axi 64K] {
        assign_bd_address -target_address_space [get_bd_addr_spaces ps/Data] -offset $offset -range $range \
            [get_bd_addr_segs -of_objects [get_bd_intf_pins $slave]]
        set offset [format 0x%X [expr {$offset + 0x10000}]]
    }
    # With no range, the DMA gets all the memory that the board's preset has below 2 GB.
    foreach space {dma/Data_MM2S dma/Data_S2MM} {
        assign_bd_address -target_address_space [get_bd_addr_spaces $space] [get_bd_addr_segs $ps(memory_segment)]
    }

    validate_bd_design
    check_clock $clock_mhz
    save_bd_design
}
