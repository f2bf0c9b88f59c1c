"""One file has one order of day and month."""

from datetime import datetime, timedelta, timezone

import numpy as np
import pytest

from gaitcue import InputError, ReadOptions, read_recording
from support import movement, write_table

TIME = np.arange(4000) / 100
G = np.round(movement(TIME).T / 1000, 3)
# So much that midnight comes long after the first rows.
PADDING = np.full(len(TIME), "-" * 800)


def over_midnight(path, day, form, title="", padded=False):
    """From 20 s before the end of that day in March 2024. Also gives the start in seconds."""
    start = datetime(2024, 3, day, 23, 59, 40, tzinfo=timezone.utc)
    stamps = [(start + timedelta(seconds=seconds)).strftime(f"{form} %H:%M:%S.%f") for seconds in TIME]
    more = [PADDING] if padded else []
    return write_table(path, f"{title}Timestamp,x,y,z" + ",remark" * padded, stamps, *G, *more), start.timestamp()


@pytest.mark.parametrize(
    ("day", "form", "stated"),
    [
        (4, "%m/%d/%Y", "M/d/yyyy"),
        (4, "%m/%d/%y", "M/d/yy"),
        (4, "%d/%m/%Y", "dd/MM/yyyy"),
        (4, "%y-%m-%d", "yy-MM-dd"),
        (12, "%m/%d/%Y", "M/d/yyyy"),
        (12, "%m/%d/%Y", None),
        (12, "%d/%m/%Y", None),
        (31, "%m/%d/%Y", None),
        (4, "%d.%m.%Y", None),
    ],
)
def test_the_order_that_a_title_states_or_the_dates_show_holds_throughout(tmp_path, day, form, stated):
    title = f"--- Made by a logger date format {stated} at 100 Hz ---\n" if stated else ""
    path, start_s = over_midnight(tmp_path / "a.csv", day, form, title)
    summary = read_recording(path).summary
    assert summary.start_s == start_s
    assert summary.end_s == pytest.approx(start_s + 40, abs=0.02)
    assert summary.warnings == []


@pytest.mark.parametrize("day", [4, 12])
def test_a_guessed_order_gets_a_warning_and_never_makes_a_gap(tmp_path, day):
    path, _ = over_midnight(tmp_path / "a.csv", day, "%m/%d/%Y", padded=True)
    summary = read_recording(path).summary
    assert summary.stretches == 1
    assert summary.warnings == ["its dates are read day first. If the month is first, times are off by whole days."]


def test_a_date_in_the_other_order_is_refused(tmp_path):
    path, _ = over_midnight(tmp_path / "a.csv", 20, "%m/%d/%Y")
    path.write_text(path.read_text().replace("03/21/", "21/03/"))
    with pytest.raises(InputError, match="line 2002, Timestamp: '21/03/2024"):
        read_recording(path)


def test_an_episode_table_that_shows_no_order_has_its_recordings(tmp_path):
    path, _ = over_midnight(tmp_path / "a.csv", 4, "%m/%d/%Y", "date format M/d/yyyy\n")
    (tmp_path / "labels.csv").write_text("start,end\n3/4/2024 23:59:58,3/5/2024 00:00:06\n")
    assert read_recording(path, ReadOptions(label=str(tmp_path / "labels.csv"))).summary.freeze_samples == 8 * 64


def test_a_time_may_be_written_with_dots(tmp_path):
    stamps = [f"2024-01-15T09.30.{seconds:06.3f}" for seconds in TIME]
    summary = read_recording(write_table(tmp_path / "a.csv", "timestamp,x,y,z", stamps, *G)).summary
    assert (summary.start_s, summary.rate_hz) == (1_705_311_000, 100)
