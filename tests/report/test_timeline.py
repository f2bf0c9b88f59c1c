from xml.etree import ElementTree

import numpy as np
import pytest

from gaitcue.report.drawings.timeline import draw_trial
from gaitcue.report.figures.canvas import as_png, plain_text
from gaitcue.report.figures.timeline import Trace, draw_timeline


def trace(start_s, sample, sites=()):
    frozen = np.arange(128) >= 64
    time_s = start_s + np.arange(128) / 64
    return Trace(time_s, np.tile(sample, (128, 1)), frozen.astype(np.int8), np.zeros(128), frozen, frozen, sites)


@pytest.mark.parametrize(
    ("sites", "sample"),
    [(("ankle", "ankle-gyro"), [0, 600, 800, 0, 0, 1600]), (("ankle-gyro", "ankle"), [0, 0, 1600, 0, 600, 800])],
)
def test_a_gyroscope_has_a_panel_of_its_own_in_degrees_a_second(sites, sample):
    acceleration, gyroscope, *_ = draw_timeline([trace(0, sample, sites)]).axes
    assert np.nanmax(acceleration.lines[0].get_ydata()) == 1
    assert gyroscope.get_ylabel() == "Gyroscope, deg/s"
    assert np.nanmax(gyroscope.lines[0].get_ydata()) == 100


def test_a_second_accelerometer_is_not_taken_for_a_gyroscope():
    figure = draw_timeline([trace(0, [0, 1000, 0] * 2, ("ankle", "thigh"))])
    assert [panel.get_ylabel() for panel in figure.axes] == ["Acceleration, g", "Score", ""]


def test_gaps_break_the_lines_and_add_nothing_to_draw():
    whole = draw_timeline([trace(0, [0, 1000, 0])])
    broken = draw_timeline([trace(10 * number, [0, 1000, 0]) for number in range(50)])
    assert [len(panel.get_children()) for panel in broken.axes] == [len(panel.get_children()) for panel in whole.axes]
    assert np.isnan(broken.axes[0].lines[0].get_xdata()).sum() == 50
    assert len(broken.axes[-1].collections[0].get_paths()) == 50


def test_a_file_name_that_is_not_utf_8_can_be_a_title():
    figure = draw_timeline([trace(0, [0, 1000, 0])])
    figure.suptitle(plain_text(b"M\xfcller".decode("utf-8", "surrogateescape")))
    assert as_png(figure).startswith(b"\x89PNG")


def test_a_drawn_timeline_skips_unscored_samples_and_has_a_lane_for_cues():
    whole = trace(0, [0, 1000, 0])
    score = np.full(len(whole.time_s), np.nan)
    score[[3, 9]] = [0.25, 7]
    svg = draw_trial("walk", "", [whole._replace(score=score, cue=np.ones(len(score), bool))])
    assert "nan" not in svg
    texts = {element.text for element in ElementTree.fromstring(svg).iter()}
    assert {"0.25", "7", "Cue"} <= texts
