# Stands in for `vitis-run --mode hls --tcl SCRIPT` and `vitis_hls -f SCRIPT`, as far as exporting IP. Its component.xml
# is a list of the IP's name and its pins, which Vitis names for the top function's INTERFACE pragmas (UG1399).
set sources ""
foreach name {set_part create_clock set_clock_uncertainty config_compile} { proc $name {args} {} }

proc open_project {args} { set ::project [lindex $args end] }
proc open_solution {args} { set ::solution [lindex $args end] }
proc set_top {name} { set ::top $name }
proc add_files {path flag options} {
    set file [open $path]
    set text [read $file]
    close $file
    if {"-DGAITCUE_KERNEL" in $options} { regsub -all {#ifndef GAITCUE_KERNEL.*?#endif} $text "" text }
    append ::sources $text
}

proc csynth_design {} {
    set start [string first "void ${::top}(" $::sources]
    if {$start < 0} { error "There is no function $::top." }
    if {[string first "HLS INTERFACE" $::sources] < $start} { error "Only the top function may have INTERFACE pragmas." }
    set ::pins {ap_clk ap_rst_n}
    foreach {whole mode port rest} [regexp -all -inline -line {HLS INTERFACE (\w+) port=(\w+)(.*)} $::sources] {
        if {$mode ne "s_axilite"} {
            lappend ::pins $port
        } elseif {$port eq "return"} {
            lappend ::pins s_axi_[lindex [regexp -inline {bundle=(\w+)} $rest] 1] interrupt
        } elseif {[lindex [regexp -inline {offset=(\w+)} $rest] 1] < 0x10} {
            error "Vitis keeps the first 16 bytes of the registers."
        }
    }
}

proc export_design {args} {
    set folder $::project/$::solution/impl/ip
    file mkdir $folder
    set file [open $folder/component.xml w]
    puts $file [list xilinx.com:hls:${::top}:[dict get $args -version] {*}$::pins]
    close $file
}

source [lindex $argv end]
