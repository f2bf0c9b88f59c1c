"""`gaitcue.detect` and `gaitcue.assess` take a path, an array or a DataFrame, and read them alike."""

import json

import numpy as np
import pandas as pd
import pyarrow
import pytest
from scipy.signal import resample_poly

import gaitcue
from gaitcue import InputError
from gaitcue.recordings.synthetic import synthetic_walk, write_synthetic_walk

SIGNAL = resample_poly(synthetic_walk()[0][:, :3].astype(float), 2, 1, padtype="edge") * 9.80665e-3
TIME = np.arange(len(SIGNAL)) / 128
FRAME = pd.DataFrame(SIGNAL, columns=["acc_x", "acc_y", "acc_z"])
WITH_A_RATE = {
    "an array": SIGNAL,
    "lists": SIGNAL.tolist(),
    "a DataFrame": FRAME,
    "numbered columns": pd.DataFrame(SIGNAL),
    "a dictionary": dict(FRAME),
    "a structured array": FRAME.to_records(index=False),
    "nullable numbers": FRAME.convert_dtypes(),
    "two levels of names": pd.concat({"left_ankle": FRAME}, axis=1),
    "an Arrow table": pyarrow.Table.from_pandas(FRAME),
}
WITH_TIMES = {
    "an array": np.column_stack([TIME, SIGNAL]),
    "a column": FRAME.assign(time=TIME),
    "an index": FRAME.set_index(TIME),
    "durations": FRAME.set_index(pd.to_timedelta(TIME, "s")),
    "dates": FRAME.set_index(pd.to_datetime(TIME, unit="s", utc=True).tz_convert("Asia/Tokyo")),
}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("walk") / "walk.csv"
    WITH_TIMES["a column"].to_csv(path, index=False)
    return path


@pytest.fixture(scope="module")
def expected(path):
    return gaitcue.detect(path).episodes


def test_detect_gives_what_the_command_gives(path, run, tmp_path):
    result = gaitcue.detect(path)
    printed = json.loads(run("detect", path, "--json", "--scores", tmp_path / "scores.csv").out)
    assert len(result.episodes) == 2
    assert result.to_frame("episodes").to_dict("records") == printed["episodes"]
    assert result.outcomes._asdict() == printed["outcomes"]
    pd.testing.assert_frame_equal(result.to_frame(), pd.read_csv(tmp_path / "scores.csv"), atol=1e-4)


@pytest.mark.parametrize("data", WITH_A_RATE.values(), ids=WITH_A_RATE)
def test_data_in_memory_gives_the_episodes_of_its_file(data, expected):
    assert gaitcue.detect(data, rate=128, unit="m/s2", model="default").episodes == expected


@pytest.mark.parametrize("data", WITH_TIMES.values(), ids=WITH_TIMES)
def test_data_with_times_needs_no_rate(data, expected):
    assert gaitcue.detect(data).episodes == expected


def test_a_missing_value_is_a_hole_as_in_a_file():
    frame = FRAME.convert_dtypes()
    frame.iloc[3000:3400] = pd.NA
    assert gaitcue.detect(frame, 128).summary.stretches == 2


def test_three_more_columns_are_a_gyroscope_and_choose_imu(tmp_path):
    path = write_synthetic_walk(tmp_path / "a.txt", sites=("ankle", "ankle-gyro"))
    array = np.loadtxt(path, skiprows=1)[:, 1:7]
    result = gaitcue.detect(array, 64, gyro_unit="deg/s")
    assert result.model.sites == ("ankle", "ankle-gyro")
    assert result.to_frame().score.equals(gaitcue.detect(path, model=gaitcue.load_model("imu")).to_frame().score)


def test_assess_reads_them_alike_and_a_long_frame_is_a_study(path):
    alone = gaitcue.assess(path)
    assert alone.episodes
    assert gaitcue.assess(SIGNAL, rate=128, unit="m/s2").outcomes == alone.outcomes
    study = gaitcue.assess(pd.concat({"A": FRAME, "B": FRAME[:1000]}, names=["patient", None]), rate=128)
    assert study.to_frame().patient.tolist() == ["A", "B"]
    assert study.to_frame().percent_frozen[0] == alone.outcomes.percent_frozen
    assert [label.get_text() for label in study.plot().axes[0].get_yticklabels()] == ["B", "A"]
    assert study.plot("data_B").axes[-1].get_xlim() == pytest.approx((0, 1000 / 128))


def test_a_plot_shows_itself_in_a_notebook(path):
    assert gaitcue.detect(path).plot()._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize("function", [gaitcue.detect, gaitcue.assess])
@pytest.mark.parametrize(
    ("data", "keywords", "message"),
    [
        (SIGNAL, {}, "Pass `rate=` in Hz"),
        (SIGNAL.T, {"rate": 128}, "Transpose it"),
        (SIGNAL[:, 0], {"rate": 128}, "an array with a row for each sample"),
        (None, {}, "It takes a path"),
        (FRAME[:0], {"rate": 128}, "no rows"),
        ({"x": [1, 2], "y": [1]}, {"rate": 128}, "same length"),
        (FRAME.assign(acc_y="high"), {"rate": 128}, "row 1, acc_y: 'high' is not a number"),
        (SIGNAL, {"rate": "fast"}, "samples a second"),
        (SIGNAL, {"hertz": 128}, "no keyword 'hertz'"),
    ],
)
def test_bad_input_gets_a_clear_error(function, data, keywords, message):
    with pytest.raises(InputError, match=message):
        function(data, **keywords)


def test_a_list_or_a_dictionary_of_frames_is_a_study_and_a_frame_gives_its_labels():
    assert gaitcue.assess([FRAME, SIGNAL[:2560]], 128).to_frame().duration_s.tolist() == [76, 20]
    labels = pd.DataFrame({"recording": ["P1_off", "P1_on"], "start": [0, 0], "end": [19, 5]})
    study = gaitcue.assess({("P1", "off"): FRAME, "P1_on": FRAME[:2560]}, 128, label=labels, compare="visit")
    assert study.to_frame()[["patient", "visit", "rater_percent_frozen"]].values.tolist() == [
        ["P1", "off", 25],
        ["P1", "on", 25],
    ]
    assert study.to_frame("comparison").difference.tolist() == [0]


CLOCKS = {
    "dates in a zone": pd.Timestamp("2024-03-09 22:00", tz="Asia/Tokyo") + pd.to_timedelta(TIME, "s"),
    "dates": pd.Timestamp("2024-03-09 22:00") + pd.to_timedelta(TIME, "s"),
    "durations": pd.to_timedelta(TIME + 5, "s"),
}


@pytest.mark.parametrize("as_index", [False, True])
@pytest.mark.parametrize("clock", CLOCKS.values(), ids=CLOCKS)
def test_times_come_back_as_they_went_in(clock, as_index):
    frame = FRAME.set_index(clock) if as_index else FRAME.assign(time=clock)
    labels = pd.DataFrame({"start": clock[[2560]], "end": clock[[3328]]})
    result = gaitcue.assess(frame, label=labels)
    assert result.to_frame("rater_episodes")[["start", "end"]].to_dict() == labels.to_dict()
    for samples in (result.to_frame("samples"), gaitcue.detect(frame).to_frame()):
        assert samples.time.tolist()[::64] == clock[::128].tolist()
        assert str(samples.time[0]) == str(clock[0])


def test_so_do_milliseconds():
    episodes = gaitcue.assess(FRAME.assign(time_ms=1000 * TIME)).to_frame("episodes")
    assert episodes.start.tolist() == pytest.approx(1000 * episodes.start_s) and len(episodes)
