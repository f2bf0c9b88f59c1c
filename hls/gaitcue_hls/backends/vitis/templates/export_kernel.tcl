# Synthesises the kernel, and exports it as Vivado IP to kernel_prj/solution1/impl/ip. Run it in this folder:
#   vitis-run --mode hls --tcl export_kernel.tcl     or, before Vitis 2023.2:     vitis_hls -f export_kernel.tcl
source project.tcl

open_project -reset kernel_prj
set_top ${project_name}_kernel
foreach name [list $project_name ${project_name}_kernel] {
    add_files firmware/$name.cpp -cflags "-std=c++14 -DGAITCUE_KERNEL"
}
open_solution -reset -flow_target vivado solution1
set_part $part
create_clock -period $clock_period -name default
set_clock_uncertainty $clock_uncertainty default
config_compile -name_max_length 80
csynth_design
export_design -format ip_catalog -version 1.0
exit
