"""`gaitcue log`, against a mock of the wearable and on saved logs."""

import json
from pathlib import Path

import numpy as np
import pytest

from gaitcue import DeviceError, load_model
from gaitcue.wearable.log import read_log
from gaitcue.wearable.records import LOG_BYTES, LOG_START, FlashRecord, State, pack_slot
from gaitcue.wearable.sources import built_in_image
from gaitcue_host.storage import fetch_log

STORED = Path(__file__).parents[2] / "stored"
ON = State.DETECTING


def records(*entries):
    return b"".join(FlashRecord(0x1000 | state, round(64 * time_s)).packed() for time_s, state in entries)


TWO_DAYS = records(
    (0, State.POWER_UP),
    (0.25, ON),
    (10, ON | State.FREEZE | State.CUE),
    (12.5, ON),
    (13, ON | State.FREEZE),
    (13.25, ON),
    (20, ON | State.MARK),
    (20.5, ON),
    (30, ON | State.MUTED),
    (40, ON | State.MUTED | State.FREEZE | State.CUE),
    (44, ON | State.MUTED),
    (50, ON),
    (60, ON | State.FREEZE | State.CUE),
    (61, 0),
    (64, 0),
    (0, State.POWER_UP | State.STORED_MODEL),
    (0.25, ON | State.STORED_MODEL),
    (62, ON | State.STORED_MODEL | State.FREEZE | State.CUE),
    (64, ON | State.STORED_MODEL | State.FREEZE | State.CUE),
)


def put_log(wearable, data):
    wearable.flash[LOG_START : LOG_START + len(data)] = np.frombuffer(data, np.uint8)


def lines(path):
    return path.read_text().splitlines()


def test_the_log_comes_back_as_tables_and_a_plot(run, wearable, port, tmp_path):
    put_log(wearable, TWO_DAYS)
    assert "5, of which 3 were cued" in run("log", port, "--out", tmp_path).out
    assert lines(tmp_path / "episodes.csv") == [
        "boot,start_s,duration_s,cued,muted,complete",
        "1,10.0,2.5,1,0,1",
        "1,13.0,0.25,0,0,1",
        "1,40.0,4.0,0,1,1",
        "1,60.0,1.0,1,0,0",
        "2,62.0,2.0,1,0,0",
    ]
    assert lines(tmp_path / "events.csv") == [
        "boot,start_s,duration_s,event",
        "1,0.0,0.25,not_detecting",
        "1,20.0,0.5,mark",
        "1,30.0,20.0,muted",
        "1,61.0,3.0,not_detecting",
        "2,0.0,0.25,not_detecting",
    ]
    assert lines(tmp_path / "boots.csv") == [
        "boot,start_s,end_s,detecting_s,episodes,episodes_cued,frozen_s,marks,model",
        "1,0.0,64.0,60.75,4,2,7.75,1,built-in",
        "2,0.0,64.0,63.75,1,1,2.0,0,uploaded",
    ]
    assert (tmp_path / "day.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "log.bin").read_bytes() == TWO_DAYS
    assert wearable.flash[LOG_START:].tobytes().startswith(TWO_DAYS)


def test_erasing_empties_the_log_and_never_replaces_the_saved_copy(run, wearable, port, tmp_path):
    put_log(wearable, TWO_DAYS * 60)
    assert len(json.loads(run("log", port, "--out", tmp_path, "--erase", "--json").out)["boots"]) == 120
    assert (wearable.flash == 0xFF).all()
    assert "only copy" in run("log", port, "--out", tmp_path, code=2).err
    assert (tmp_path / "log.bin").read_bytes() == TWO_DAYS * 60
    assert "the log is empty" in run("log", port, "--out", tmp_path / "later").out


def test_a_log_that_could_not_be_saved_is_not_erased(wearable):
    def keep(data):
        raise OSError("No space left on device")

    put_log(wearable, TWO_DAYS)
    with pytest.raises(OSError, match="No space"):
        fetch_log(wearable, keep, erase=True)
    assert wearable.flash[LOG_START:].tobytes().startswith(TWO_DAYS)


def test_a_failed_erase_names_the_saved_log(run, wearable, port, tmp_path):
    put_log(wearable, TWO_DAYS)
    wearable.is_write_protected = True
    assert "log.bin, which this command can read" in run("log", port, "--out", tmp_path, "--erase", code=1).err
    assert (tmp_path / "log.bin").read_bytes() == TWO_DAYS


def test_an_erase_that_was_cut_short_is_finished_by_the_next(wearable):
    put_log(wearable, TWO_DAYS * 100)
    wearable.writes_before_cut = 1
    with pytest.raises(DeviceError):
        fetch_log(wearable, len, erase=True)
    wearable.power_up()
    assert fetch_log(wearable, len, erase=True).startswith(TWO_DAYS * 50)
    assert (wearable.flash == 0xFF).all()


def test_a_full_log_says_so(run, tmp_path):
    (tmp_path / "full.bin").write_bytes(records(*((64 * beat, ON) for beat in range(LOG_BYTES // 8))))
    printed = run("log", tmp_path / "full.bin", "--out", tmp_path / "out", "--json")
    assert json.loads(printed.out)["full"]
    assert "was full" in printed.err


@pytest.mark.parametrize("record", range(len(TWO_DAYS) // 8))
def test_a_damaged_record_is_counted_and_no_boot_is_lost(record):
    data = bytearray(TWO_DAYS)
    data[8 * record + 5] ^= 0x40
    logged = read_log(bytes(data))
    assert logged.damaged_records == 1
    assert len(logged.boots) == 2
    assert sum(len(boot.episodes) for boot in logged.boots) >= 4


def test_the_stored_log_of_version_1_opens_whole():
    """The simulated wearable wrote it."""
    logged = read_log((STORED / "log-1.bin").read_bytes())
    assert not logged.damaged_records
    (boot,) = logged.boots
    assert boot.episodes == [(0.375, 1.609375, True, True, False)]
    assert boot.events == [
        (0, 0.34375, "not_detecting"),
        (0.265625, 0.625, "muted"),
        (0.53125, 0.046875, "mark"),
        (1.9375, 0.109375, "muted"),
        (1.984375, 0.0625, "not_detecting"),
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"time,ax,ay,az\n" * 50, "not a wearable's log"),
        (FlashRecord(0x20, 1).packed(), "not a wearable's log"),
        (FlashRecord(0x2000, 1).packed(), "version 2, which is newer"),
    ],
    ids=["a recording", "a model's slot", "a newer log"],
)
def test_another_kind_of_file_is_refused(run, tmp_path, content, message):
    (tmp_path / "file").write_bytes(content)
    assert message in run("log", tmp_path / "file", "--out", tmp_path / "out", code=2).err
    assert not (tmp_path / "out").exists()


def test_a_slot_of_version_1_keeps_its_layout():
    slot = pack_slot(built_in_image(load_model(STORED / "default-2.gaitcue")), 0x01ABCDEF)
    assert slot[:16].hex(" ", 8) == "00200000000006a4 0008000000000c3d"
    assert slot[-8:].hex() == "003f01abcdef3017"


def test_the_log_comes_back_whatever_the_cores_version(run, wearable, port, tmp_path):
    wearable.core_version = 2
    put_log(wearable, TWO_DAYS)
    run("log", port, "--out", tmp_path)
    assert (tmp_path / "log.bin").read_bytes() == TWO_DAYS
