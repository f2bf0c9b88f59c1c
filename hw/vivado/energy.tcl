# The energy of a decision, from Vivado's estimate of the routed design's power. It uses the variables of settings.tcl.

# The row for the core is in the table by hierarchy, which gives dynamic power alone.
set power_rows {{The core, dynamic} core  {The whole chip} {Total On-Chip Power \(W\)}}

proc energy_summary {report} {
    global power_rows cycles_per_answer clock_mhz
    set decision_us [expr {double($cycles_per_answer) / $clock_mhz}]
    set lines [list "Estimated by Vivado, at $clock_mhz MHz, with a decision every $cycles_per_answer cycles:"]
    foreach {title row} $power_rows {
        if {[regexp -line "^\\| +$row +\\| +(\[0-9.\]+) " $report -> watts]} {
            lappend lines [format "%s: %.3f W, %.3g uJ a decision" $title $watts [expr {$watts * $decision_us}]]
        } else {
            lappend lines "$title: power.rpt has no figure"
        }
    }
    join $lines \n
}

proc report_energy {} {
    report_power -file power.rpt
    set report [open power.rpt]
    set summary [energy_summary [read $report]]
    close $report
    set file [open energy.txt w]
    puts $file $summary
    close $file
    puts $summary
}
