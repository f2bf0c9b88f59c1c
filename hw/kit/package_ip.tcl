# Packages the core as Vivado IP, in the folder ip. Run it in this folder, and then add ip to your project's IP
# repositories:
#   vivado -mode batch -source package_ip.tcl

create_project -force package package_project
set listing [open rtl/gaitcue.f]
# The packager wants the top level's file last.
foreach name [list {*}[read $listing] gaitcue_ip.v] { add_files -norecurse rtl/$name }
close $listing
foreach memory [glob -nocomplain rtl/*.mem] { add_files -norecurse $memory }
set_property top gaitcue_ip [current_fileset]
update_compile_order -fileset sources_1

# The wrapper's attributes name the interfaces.
ipx::package_project -root_dir ip -vendor gaitcue -library user -taxonomy /UserIP -import_files -force
set core [ipx::current_core]
set_property name gaitcue_ip $core
set_property version 1.0 $core
set_property description {A streaming TCN with AXI ports, from gaitcue} $core
# Nothing in the RTL belongs to one family, and it runs at whatever clock it is given.
set_property auto_family_support_level level_2 $core
set_property ipi_drc {ignore_freq_hz true} $core
ipx::create_xgui_files $core
ipx::update_checksums $core
if {![ipx::check_integrity $core]} { error "The packaged IP failed Vivado's checks; see above." }
ipx::save_core $core
close_project
