"""Stands in for `vitis-run`: leaves a report with the fields that hls4ml reads. FAULT spoils it."""

import os
import sys
from pathlib import Path

fault = os.environ.get("FAULT")
print("a log line from the stand-in")
if fault == "crash":
    sys.exit(3)
reports = Path("gaitcue_tcn_prj/solution1/syn/report")
reports.mkdir(parents=True)
Path("gaitcue_tcn_prj/hls.app").write_text(
    '<AutoPilot:project xmlns:AutoPilot="com.autoesl.autopilot.project">'
    '<solutions><solution name="solution1"/></solutions></AutoPilot:project>'
)
if fault != "no report":
    (reports / "gaitcue_tcn_csynth.xml").write_text(f"""<profile>
<UserAssignments><TargetClockPeriod>10.00</TargetClockPeriod></UserAssignments>
<PerformanceEstimates>
<SummaryOfTimingAnalysis><EstimatedClockPeriod>{10.2 if fault == "too slow" else 7.1}</EstimatedClockPeriod>
</SummaryOfTimingAnalysis>
<SummaryOfOverallLatency><Best-caseLatency>400</Best-caseLatency>
<Worst-caseLatency>{"undef" if fault == "uncounted" else 412}</Worst-caseLatency>
<Interval-min>290</Interval-min><Interval-max>300</Interval-max></SummaryOfOverallLatency>
</PerformanceEstimates>
<AreaEstimates>
<Resources><BRAM_18K>9</BRAM_18K><DSP>{361 if fault == "too large" else 200}</DSP><FF>9</FF><LUT>9</LUT></Resources>
<AvailableResources><BRAM_18K>432</BRAM_18K><DSP>360</DSP><FF>141120</FF><LUT>70560</LUT></AvailableResources>
</AreaEstimates></profile>""")
