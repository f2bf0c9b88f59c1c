# Stands in for `vivado -mode batch -source SCRIPT -tclargs ...`. Records each command in calls.txt, a line of
# tab-separated words, and fails on a command that Vivado's reference does not have. SLACK sets the timing.
set calls [open calls.txt w]
fconfigure $calls -buffering line
proc record {args} { puts $::calls [join $args \t] }

foreach name {
    set_param create_project add_files update_compile_order create_bd_design create_bd_cell apply_bd_automation
    set_property connect_bd_net connect_bd_intf_net assign_bd_address validate_bd_design save_bd_design
    generate_target wait_on_run open_run
} { interp alias {} $name {} record $name }
foreach name {
    current_project current_fileset get_files get_runs get_bd_cells get_bd_pins get_bd_intf_pins get_bd_addr_spaces
    get_bd_addr_segs get_timing_paths make_wrapper create_bd_port
} { proc $name {args} { lindex $args end } }

proc get_ipdefs {flag pattern} { list [string map {* 3.10} $pattern] [string map {* 3.9} $pattern] }
proc get_board_parts {args} { string map {* vendor} [lindex $args end] }
proc get_property {name object} { dict get [list PROGRESS 100% SLACK $::env(SLACK)] $name }
proc touch {path} { file mkdir [file dirname $path]; close [open $path w] }
proc report_utilization {flag path} { touch $path }
proc report_timing_summary {flag path} { touch $path }
proc launch_runs {args} {
    touch project/gaitcue.runs/impl_1/system_wrapper.bit
    touch project/gaitcue.gen/sources_1/bd/system/hw_handoff/system.hwh
}

set script [lindex $argv [lsearch $argv -source]+1]
set argv [lrange $argv [lsearch $argv -tclargs]+1 end]
source $script
