import re
from xml.etree import ElementTree

import numpy as np
import pytest

from gaitcue.report.plots.canvas import BLUE, as_png
from gaitcue.report.plots.timeline import SignalTrace, timeline_figure, timeline_svg


def trace(start_s, sample, sites=()):
    frozen = np.arange(128) >= 64
    time_s = start_s + np.arange(128) / 64
    return SignalTrace(time_s, np.tile(sample, (128, 1)), frozen.astype(np.int8), np.zeros(128), frozen, frozen, sites)


@pytest.mark.parametrize(
    ("sites", "sample"),
    [(("ankle", "ankle-gyro"), [0, 600, 800, 0, 0, 1600]), (("ankle-gyro", "ankle"), [0, 0, 1600, 0, 600, 800])],
)
def test_a_gyroscope_has_a_panel_of_its_own_in_degrees_a_second(sites, sample):
    acceleration, gyroscope, *_ = timeline_figure([trace(0, sample, sites)]).axes
    assert np.nanmax(acceleration.lines[0].get_ydata()) == 1
    assert gyroscope.get_ylabel() == "Gyroscope, °/s"
    assert np.nanmax(gyroscope.lines[0].get_ydata()) == 100


def test_a_second_accelerometer_is_not_taken_for_a_gyroscope():
    figure = timeline_figure([trace(0, [0, 1000, 0] * 2, ("ankle", "thigh"))])
    assert [panel.get_ylabel() for panel in figure.axes] == ["Acceleration, g", "Score", ""]


def test_gaps_break_the_lines_and_add_nothing_to_draw():
    whole = timeline_figure([trace(0, [0, 1000, 0])])
    broken = timeline_figure([trace(10 * number, [0, 1000, 0]) for number in range(50)])
    assert [len(panel.get_children()) for panel in broken.axes] == [len(panel.get_children()) for panel in whole.axes]
    assert np.isnan(broken.axes[0].lines[0].get_xdata()).sum() == 50
    assert [len(bars.get_paths()) for bars in broken.axes[-1].collections] == [0, 50, 50, 50]


def test_a_file_name_that_is_not_utf_8_can_be_a_title():
    traces = [trace(0, [0, 1000, 0])]
    title = b"M\xfcller".decode("utf-8", "surrogateescape")
    assert as_png(timeline_figure(traces, title=title)).startswith(b"\x89PNG")
    assert "M\ufffdller" in ElementTree.fromstring(timeline_svg(traces, None, title)).itertext()


def score_line_of(svg):
    """Its points, in half pixels from the top left."""
    path = ElementTree.fromstring(svg).find(f".//*[@stroke='{BLUE}']").get("d")
    return np.array(re.findall(r"-?\d+", path), int).reshape(-1, 2).cumsum(axis=0)


def test_unscored_samples_are_skipped():
    score = np.full(128, np.nan)
    score[[3, 9]] = [0.25, 7]
    traces = [trace(0, [0, 1000, 0])._replace(score=score), trace(5, [0, 1000, 0])._replace(score=score * np.nan)]
    assert len(set(score_line_of(timeline_svg(traces, None, "walk"))[:, 1])) == 2
    assert timeline_figure(traces).axes[1].get_ylim() == (0.25, 7)


@pytest.mark.parametrize("value", [np.nan, -np.inf])
def test_a_method_that_gives_no_finite_score_still_gets_its_timeline(value):
    svg = timeline_svg([trace(0, [0, 1000, 0])._replace(score=np.full(128, value))], None, "walk")
    assert "Detected" in svg
    assert not re.search("nan|inf", svg)


def test_the_svg_and_the_figure_show_the_same_line_and_the_same_words():
    score = np.random.default_rng(0).integers(-100, 100, 128)
    traces = [trace(2e9, [0, 1000, 0, 0, 0, 160], ("ankle", "ankle-gyro"))._replace(score=score)]
    svg = timeline_svg(traces, 5, "walk")
    panels = timeline_figure(traces, 5).axes
    plotted = panels[2].lines[0].get_xydata()[:-1]
    assert plotted[:, 1].tolist() == score.tolist()
    written = score_line_of(svg)
    assert np.corrcoef(written[:, 0], plotted[:, 0])[0, 1] > 0.999
    assert np.corrcoef(written[:, 1], plotted[:, 1])[0, 1] < -0.999
    words = {panels[-1].get_xlabel(), *(panel.get_ylabel() for panel in panels[:-1])}
    words |= {label.get_text() for panel in panels for label in panel.get_yticklabels()}
    assert {"Time, s after 2000000000.00", "Labelled", "Detected", "Cue"} <= words
    assert words <= set(ElementTree.fromstring(svg).itertext())


def test_thinning_a_long_trace_loses_no_peak():
    count = 300_001
    score = np.zeros(count)
    score[[77_777, 299_999]] = [90, -80]
    never = np.zeros(count, bool)
    long = SignalTrace(np.arange(count) / 64, np.tile([0, 1000, 0], (count, 1)), never.astype(np.int8), score, never)
    line = timeline_figure([long]).axes[1].lines[0].get_ydata()
    assert len(line) < 7000
    assert (np.nanmin(line), np.nanmax(line)) == (-80, 90)
