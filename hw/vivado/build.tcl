# Builds gaitcue.bit and gaitcue.hwh from ./rtl, in the working folder. `gaitcue bitstream` runs it:
#   vivado -mode batch -source build.tcl -tclargs PART BOARD CUE_PIN IO_STANDARD SAMPLE_BITS RESULT_BITS CLOCK_MHZ
# Any error, missed timing included, makes Vivado exit with a failure and leaves no bitstream.

lassign $argv part board cue_pin io_standard sample_bits result_bits clock_mhz
source block_design.tcl

if {[info exists ::env(GAITCUE_BOARD_FILES)]} { set_param board.repoPaths [list $::env(GAITCUE_BOARD_FILES)] }
create_project -force gaitcue project -part $part
# By wildcard, because Avnet's vendor string has changed twice.
set boards [get_board_parts -quiet -latest_file_version *:$board:*]
if {[llength $boards] == 0} { error "Vivado has no board files for $board. Pass their folder as BOARD_FILES." }
set_property board_part [lindex $boards end] [current_project]

set listing [open rtl/gaitcue.f]
foreach name [list {*}[read $listing] gaitcue_ip.v] { add_files -norecurse rtl/$name }
close $listing
foreach memory [glob -nocomplain rtl/*.mem] { add_files -norecurse $memory }
update_compile_order -fileset sources_1

set constraints [open cue.xdc w]
puts $constraints "set_property -dict {PACKAGE_PIN $cue_pin IOSTANDARD $io_standard} \[get_ports cue\]"
puts $constraints {set_false_path -to [get_ports cue]}
close $constraints
add_files -fileset constrs_1 -norecurse cue.xdc

create_design system $sample_bits $result_bits $clock_mhz
# One global synthesis run, which sees the packages and the memory files.
set_property synth_checkpoint_mode None [get_files system.bd]
generate_target all [get_files system.bd]
add_files -norecurse [make_wrapper -top -files [get_files system.bd]]
set_property top system_wrapper [current_fileset]
update_compile_order -fileset sources_1

launch_runs impl_1 -to_step write_bitstream -jobs 4
wait_on_run impl_1
if {[get_property PROGRESS [get_runs impl_1]] ne "100%"} { error "Synthesis or implementation failed." }

open_run impl_1
report_utilization -file utilisation.rpt
report_timing_summary -file timing.rpt
foreach check {setup hold} {
    set slack [get_property SLACK [get_timing_paths -$check -max_paths 1]]
    if {![string is double -strict $slack] || $slack < 0} {
        error "Timing is missed at $clock_mhz MHz: the worst $check slack is $slack ns. See timing.rpt."
    }
}

file copy -force project/gaitcue.runs/impl_1/system_wrapper.bit gaitcue.bit
file copy -force project/gaitcue.gen/sources_1/bd/system/hw_handoff/system.hwh gaitcue.hwh
