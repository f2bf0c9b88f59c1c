"""The first seconds of a run: what it waits for, and a gyroscope that shows its unit late."""

import json
import logging
from dataclasses import asdict

import numpy as np
import pytest

from gaitcue import ReadOptions, ReferenceEngine, load_model, read_recording
from gaitcue.recordings.synthetic import synthetic_imu
from gaitcue.runtime.model_choice import ModelChoice
from gaitcue.signals import ONE_LEG

pytestmark = pytest.mark.usefixtures("steady")
HEADER = b"time_s,ax,ay,az,gx,gy,gz\n"
STILL = 20 * 64


def options_for(model):
    return ModelChoice.of(ReadOptions, model, may_choose=True).options


def standing_then_walking(dps_a_unit=1):
    still = np.random.default_rng(0).normal([0, 1000, 100, 0, 0, 0], 3, (STILL, 6)).round()
    samples = np.vstack([still, synthetic_imu(0)[: 40 * 64]]).astype(np.int16)
    table = np.column_stack([np.arange(len(samples)) / 64, samples[:, :3], samples[:, 3:] / 16 / dps_a_unit])
    return samples, [",".join(map(str, row)).encode() + b"\n" for row in table.tolist()]


@pytest.mark.parametrize("dps_a_unit", [1, np.degrees(1)], ids=["deg/s", "rad/s"])
def test_a_still_gyroscope_with_no_unit_holds_nothing_up_and_is_used_once_it_moves(operator, piped, run, dps_a_unit):
    samples, lines = standing_then_walking(dps_a_unit)
    feed = piped(options_for(None))
    operator.start(feed)
    feed.send(HEADER + b"".join(lines[:STILL]))
    operator.wait_until(lambda: operator.run.samples == STILL)
    assert len(operator.rows()) == STILL
    for start in range(STILL, len(lines), 64):
        feed.send(b"".join(lines[start : start + 64]))
    operator.wait_until(lambda: operator.run.samples == len(lines))
    operator.finish()

    assert operator.models == ["default", "imu"]
    (stretch,) = read_recording(operator.folder / "samples.csv", ReadOptions(ONE_LEG)).stretches
    assert np.array_equal(stretch.samples, samples)
    scores = [int(row["score"]) for row in operator.rows()]
    assert scores[:STILL] == ReferenceEngine(load_model("default")).run(samples[:STILL, :3]).score.tolist()
    # The walk begins after 4 s, and shows the unit within 8 s more.
    shown = STILL + 12 * 64
    assert scores[shown:] == ReferenceEngine(load_model("imu")).run(samples).score[shown:].tolist()
    for name in ("samples.csv", "received-1.log"):
        detected = json.loads(run("detect", operator.folder / name, "--json").out)
        assert detected["episodes"] == [asdict(episode) for episode in operator.run.episodes] != []


def test_both_legs_on_one_link_take_over_from_one_once_their_gyroscopes_show_a_unit(operator, piped):
    samples, lines = standing_then_walking()
    names = [f"{side}_{name}" for side in ("left", "right") for name in HEADER.decode().strip().split(",")[1:]]
    lines = [line.strip() + b"," + line.partition(b",")[2] for line in lines]
    feed = piped(options_for(None))
    operator.start(feed)
    feed.send(",".join(["time_s", *names]).encode() + b"\n" + b"".join(lines[:STILL]))
    operator.wait_until(lambda: operator.run.samples == STILL)
    feed.send(b"".join(lines[STILL:]))
    operator.wait_until(lambda: operator.run.samples == len(lines))
    operator.finish()
    assert operator.models == ["default", "imu-both"]
    expected = ReferenceEngine(load_model("imu-both")).run(np.tile(samples, 2)).score
    assert [int(row["score"]) for row in operator.rows()[STILL:]] == expected[STILL:].tolist()


def test_a_run_that_cannot_cue_yet_says_what_it_is_waiting_for(operator, piped, caplog, monkeypatch):
    monkeypatch.setattr("gaitcue.live.run.PATIENCE_S", 0)
    monkeypatch.setattr(logging.getLogger("gaitcue"), "propagate", True)
    caplog.set_level(logging.INFO, "gaitcue")
    _, lines = standing_then_walking()
    feed = piped(options_for("imu"))
    operator.start(feed, model="imu")
    for data, awaited in [
        (b"", "sensor: waiting for its first samples."),
        (HEADER + b"".join(lines[:50]), "more lines, to learn their format"),
        (b"".join(lines[50:STILL]), "moves too little to show one. Pass --gyro-unit"),
    ]:
        feed.send(data)
        operator.wait_until(lambda awaited=awaited: awaited in operator.status)
        assert awaited in caplog.text
    operator.wait_until(lambda: (operator.folder / "received-1.log").read_bytes() == HEADER + b"".join(lines[:STILL]))

    feed.send(b"".join(lines[STILL:]))
    operator.wait_until(lambda: operator.run.samples == len(lines))
    operator.finish()
