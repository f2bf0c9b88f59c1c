"""Not a test: how much of the time each part is active while a recording plays. It writes activity.json."""

from pathlib import Path
from typing import Any

from gaitcue.system.files import write_json
from gaitcue.wearable.records import LOG_START, RECORD_BYTES, unpack
from gaitcue_sim.benches.wearable.bench import WearableBench, test


@test
async def measure_activity(dut: Any) -> None:
    bench = WearableBench(dut)
    await bench.ticks(1)
    before = bench.activity()
    await bench.check(bench.model, bench.samples, "the recording")
    cycles = {part: count - before[part] for part, count in bench.activity().items()}
    records = unpack(await bench.read_flash(LOG_START, RECORD_BYTES * (len(bench.samples) + 2)))
    write_json(Path("activity.json"), {"cycles": cycles, "records": len(list(records))})
