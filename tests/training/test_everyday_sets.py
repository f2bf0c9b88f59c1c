import zipfile

import numpy as np
import pytest

from gaitcue import InputError
from gaitcue.signals import GYRO_STEPS_PER_DPS
from gaitcue.training.supplement import read_everyday
from support import movement

UMAFALL_HEADER = (
    "% Name: Subject_02\n  \n%C4:BE; 1; CHEST; SensorTag\n%B0:B4; 4; {site}; SensorTag\n% TimeStamp; Sample No\n"
)


def umafall_file(site="ANKLE", period_ms=48):
    rows = []
    for number, in_g in enumerate(movement(np.arange(300) * period_ms / 1000) / 1000):
        for values, kind, sensor in ((in_g, 0, 4), ([90, -40, number % 7], 1, 4), ([5, 5, 5], 0, 1), ([9, 9, 9], 2, 4)):
            rows.append(";".join(map(str, [163 + period_ms * number, number, *values, kind, sensor])))
    return UMAFALL_HEADER.format(site=site) + "\r\n".join(rows)


def zipped(path, files):
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return path


def test_umafall_gives_the_ankle_of_each_trial_without_a_fall(run, tmp_path):
    trials = {
        "UMAFall_Subject_02_ADL_Sitting_GettingUpOnAChair_1_2016-06-13_20-25-34.csv": umafall_file(),
        "UMAFall_Subject_03_ADL_Walking_2_2016-06-13_20-25-34.csv": umafall_file(),
        "UMAFall_Subject_03_ADL_Walking_3_2016-06-13_20-25-34.csv": umafall_file(period_ms=52),
        "UMAFall_Subject_04_ADL_Walking_1_2016-06-13_20-25-34.csv": umafall_file(site="WAIST"),
        "UMAFall_Subject_05_ADL_Walking_1_2016-06-13_20-25-34.csv": umafall_file().replace("0.", "1.234.", 9),
        "UMAFall_Subject_02_Fall_backwardFall_1_2016-06-13_20-25-34.csv": umafall_file(),
    }
    inner = zipped(tmp_path / "inner.zip", trials).read_bytes()
    source = zipped(tmp_path / "all.zip", {"UMAFall_Dataset_corrected_version.zip": inner})
    assert "Casilari" in run("data", "umafall", "--url", source, "--out", tmp_path / "set").out
    assert "already" in run("data", "umafall", "--url", "nowhere", "--out", tmp_path / "set").out

    chair, walk = read_everyday([tmp_path / "set"])
    assert (chair.person, chair.is_gait, walk.person, walk.is_gait) == ("p02", False, "p03", True)
    assert len(chair.samples) / 64 == pytest.approx(14.4, abs=0.2)
    assert chair.samples.mean(axis=0) / [1, 1, 1, *[GYRO_STEPS_PER_DPS] * 3] == pytest.approx(
        [0, 1000, 0, 90, -40, 3], abs=8
    )


def test_dsads_joins_each_persons_segments_and_takes_the_legs(run, tmp_path):
    values = np.zeros((250, 45))
    for first in (27, 36):
        values[:, first : first + 3] = movement(np.arange(250) / 25) * 9.80665 / 1000
        values[:, first + 3 : first + 6] = np.random.default_rng(first).normal([np.pi / 2, 0, 0], 0.01, (250, 3))
    halves = ["\n".join(",".join(map(str, row)) for row in half) for half in np.split(values, 2)]
    files = {f"data/a{a}/p1/s0{n}.txt": half for a in ("05", "17") for n, half in enumerate(halves, 1)}
    run("data", "dsads", "--url", zipped(tmp_path / "all.zip", files), "--out", tmp_path / "set")
    rowing, stairs = read_everyday([tmp_path / "set"])
    assert (rowing.name, rowing.is_gait, stairs.name, stairs.is_gait) == ("rowing", False, "stairs_up", True)
    assert len(stairs.samples) / 64 == pytest.approx(10, abs=0.2)
    assert stairs.samples.mean(axis=0)[[1, 3]] == pytest.approx([1000, 90 * GYRO_STEPS_PER_DPS], rel=0.01)


@pytest.mark.parametrize("content", [b"not a zip", None])
def test_a_wrong_file_leaves_nothing(run, tmp_path, content):
    source = zipped(tmp_path / "all.zip", {"readme.txt": "hello"})
    if content:
        source.write_bytes(content)
    assert "Nothing was kept" in run("data", "dsads", "--url", source, "--out", tmp_path / "set", code=2).err
    assert not (tmp_path / "set").exists()


def test_a_recording_with_no_activity_is_refused(tmp_path):
    (tmp_path / "p1.csv").write_text("time_s,x,y,z\n0,0,1,0\n0.02,0,1,0\n")
    with pytest.raises(InputError, match="needs the columns time_s and activity"):
        read_everyday([tmp_path])
