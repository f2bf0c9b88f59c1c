"""Long recordings by day, in constant memory, and many recordings at once."""

import tracemalloc
import zipfile

import numpy as np
import pandas as pd
import pytest

import gaitcue
from gaitcue import InputError, ReadOptions
from gaitcue.assessment import scoring
from gaitcue.assessment.study import assess_study, read_study
from gaitcue.model.assessor_file import load_assessor
from gaitcue.recordings.synthetic import synthetic_walk, write_synthetic_walk
from gaitcue.signals import BOTH_LEGS
from support import write_table

WALK = synthetic_walk()[0][:, :3]
HOUR = 3600 * 64


@pytest.fixture(scope="module")
def night():
    """Five hours from 22:00 in Tokyo. Each of the first three has ten walks, and then the sensor lies on a table."""
    samples = np.random.default_rng(0).normal([0, 1000, 100], 3, (5 * HOUR, 3))
    for start in range(0, 3 * HOUR, HOUR // 10):
        samples[start : start + len(WALK)] = WALK
    index = pd.date_range("2024-03-09 22:00", periods=len(samples), freq="15625us", tz="Asia/Tokyo")
    return pd.DataFrame(samples, index, ["acc_x", "acc_y", "acc_z"])


def test_a_long_recording_is_reported_by_day_on_its_clock(night, tmp_path):
    result = gaitcue.assess(night, unit="mg")
    days = result.to_frame("days")
    assert days.day.tolist() == ["2024-03-09", "2024-03-10"]
    assert days.recorded_s.tolist() == [2 * 3600, 3 * 3600]
    assert days.worn_s.tolist() == pytest.approx([2 * 3600, 0.9 * 3600 + 76], abs=1)
    # Each walk has 52 s of steps and 14 s of freezing, and a pause that parts it into two bouts.
    assert (days.walking_s / [20, 10]).between(52, 52 + 14 + 2).all()
    assert days.bouts.tolist() == [40, 20]
    starts = result.to_frame("episodes").start
    assert days.episodes.tolist() == starts.dt.day.value_counts().sort_index().tolist()
    assert days.episodes_per_walking_hour.tolist() == pytest.approx(days.episodes / days.walking_s * 3600)

    result.save(tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert "over 2 days" in page and "No labelled recording from a home" in page
    assert [path.name for path in sorted(tmp_path.rglob("*.svg"))] == ["data 2024-03-09.svg", "data 2024-03-10.svg"]
    assert "21:00" in page and "Time, s" not in page


def test_a_zone_moves_midnight_and_a_clock_without_dates_numbers_its_days(night):
    in_utc = night.tz_convert(None)
    assert gaitcue.assess(in_utc, unit="mg").to_frame("days").day.tolist() == ["2024-03-09"]
    assert gaitcue.assess(in_utc, unit="mg", time_zone="Asia/Tokyo").to_frame("days").recorded_s[0] == 2 * 3600
    days = gaitcue.assess(night.set_index(23 * 3600 + np.arange(len(night)) / 64), unit="mg").to_frame("days")
    assert days[["day", "recorded_s"]].values.tolist() == [["day 1", 3600], ["day 2", 4 * 3600]]
    with pytest.raises(InputError, match="such as Europe/Berlin"):
        gaitcue.assess(WALK, 64, time_zone="Mars/Olympus")


def test_a_recordings_samples_are_not_kept(tmp_path):
    """A sample takes 23 bytes, and what is kept of it about one."""
    lines = "".join(f"{x},{y},{z}\n" for x, y, z in WALK.tolist())
    peaks = []
    for repeats in (100, 100, 300):
        (tmp_path / "a.csv").write_text("acc_x,acc_y,acc_z\n" + lines * repeats)
        tracemalloc.start()
        gaitcue.assess(tmp_path / "a.csv", rate=64)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 3 * 200 * len(WALK)


def test_a_stream_gives_what_the_recording_in_memory_gives(tmp_path, monkeypatch):
    monkeypatch.setattr(scoring, "BLOCK_SAMPLES", 700)
    path = write_synthetic_walk(tmp_path / "a.txt", sites=BOTH_LEGS)
    lines = path.read_text().splitlines()
    path.write_text("\n".join(lines[:1403] + lines[1500:]))
    streamed = gaitcue.assess(path)._study.trials[0]
    (whole,) = assess_study(read_study(path, ReadOptions()), load_assessor(), "").trials
    assert len(whole.span) == 2
    for name in ("recorded", "frozen", "score", "allowed", "time_s"):
        assert np.array_equal(getattr(streamed.track, name), getattr(whole.track, name)), name
    assert streamed.rater_episodes == whole.rater_episodes


@pytest.mark.parametrize("side", ["left", "right"])
@pytest.mark.parametrize(("sensor", "fault"), [("", 0.0), ("", np.nan), ("gyro", 0.0)])
def test_a_dead_sensor_changes_nothing_more_than_10_s_away(tmp_path, side, sensor, fault):
    frame = pd.read_csv(write_synthetic_walk(tmp_path / "a.txt", sites=BOTH_LEGS), sep=" ")
    sound = gaitcue.assess(frame).to_frame("samples")
    other_leg = gaitcue.assess(frame, site=f"ankle-{'right' if side == 'left' else 'left'}").to_frame("samples")
    columns = [name for name in frame if side in name and sensor in name]
    frame = frame.astype(dict.fromkeys(columns, float))
    frame.loc[55 * 64 : 68 * 64, columns] = fault
    result = gaitcue.assess(frame)
    faulty = result.to_frame("samples")
    assert faulty[: 45 * 64].equals(sound[: 45 * 64])
    assert faulty.freeze[55 * 64 : 68 * 64].equals(other_leg.freeze[55 * 64 : 68 * 64])
    assert "is left out of part of" in repr(result)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """One recording has a gap, and one file is no recording."""
    folder = tmp_path_factory.mktemp("study")
    for seed in range(3):
        time_s = np.arange(len(WALK)) / 64
        write_table(
            folder / f"P{seed}.csv", "t,x,y,z", time_s + seed * (time_s > 40), *synthetic_walk(seed)[0][:, :3].T
        )
    (folder / "ages.csv").write_text("subject,age\nP1,70\n")
    with zipfile.ZipFile(folder / "more.zip", "w") as archive:
        archive.write(write_synthetic_walk(tmp_path_factory.mktemp("more") / "P9.txt", 9), "P9.txt")
    return folder


def outputs(run, study, out, *flags):
    printed = run("assess", study, study / "more.zip", "--out", out, *flags)
    assert "gaps: 1" in printed.err and "ages.csv: it is skipped" in printed.err
    return printed.err, {path.name: path.read_bytes() for path in out.rglob("*") if path.is_file()}


def test_other_processes_give_the_same_files_and_warnings(study, run, tmp_path, monkeypatch):
    monkeypatch.setattr(scoring, "_BATCH_BYTES", 1000)
    assert outputs(run, study, tmp_path / "a", "--jobs", 2) == outputs(run, study, tmp_path / "b", "--jobs", 1)


def test_so_does_a_dask_cluster(study, run, tmp_path, monkeypatch):
    from distributed import LocalCluster

    monkeypatch.setattr(scoring, "_BATCH_BYTES", 1000)
    expected = outputs(run, study, tmp_path / "a")[1]
    with LocalCluster(
        n_workers=1, threads_per_worker=2, processes=False, dashboard_address=None, protocol="tcp", host="127.0.0.1"
    ) as cluster:
        assert outputs(run, study, tmp_path / "b", "--scheduler", cluster.scheduler_address)[1] == expected
        assert cluster.scheduler.n_tasks >= 4
