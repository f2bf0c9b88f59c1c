"""What is drawn of a trial, and of a day."""

import numpy as np

from gaitcue.assessment.days import Day
from gaitcue.assessment.trials import Trial
from gaitcue.model.hindsight import STEP_SAMPLES
from gaitcue.recordings.labels import spans
from gaitcue.report.plots.canvas import BLUE, GREY, LIGHT_GREY
from gaitcue.report.plots.strip_chart import Bars, Strip, StripChart
from gaitcue.report.plots.timeline import SignalTrace
from gaitcue.signals import FREEZE, NO_FREEZE, RATE_HZ, UNLABELLED

# A step has two points, its least magnitude and its greatest.
_POINT_SAMPLES = STEP_SAMPLES // 2
_COLOURS = {"Worn": LIGHT_GREY, "Walking": GREY, "Frozen": BLUE}
_LANE_PIXELS = 18
_HOURS: dict[float, str] = {hour: f"{hour:02}:00" for hour in range(0, 25, 3)}


def trial_traces(trial: Trial) -> list[SignalTrace]:
    track = trial.track
    traces = []
    for start, end in trial.span:
        positions = np.arange(start, end, _POINT_SAMPLES)
        steps = positions // STEP_SAMPLES
        samples = np.zeros((len(steps), 3 * track.magnitudes.shape[1]), np.uint16)
        samples[:, ::3] = track.magnitudes[steps, :, np.arange(len(steps)) % 2]
        classes = [spans.holds(each, positions) for each in (trial.rating.frozen, trial.rating.rated)]
        trace = SignalTrace(
            # The last point ends with the last sample.
            time_s=track.times_s(np.minimum(positions, max(start, end - _POINT_SAMPLES))),
            samples=samples,
            label=np.select(classes, [FREEZE, NO_FREEZE], UNLABELLED),
            score=track.score[steps],
            freeze=spans.holds(trial.frozen, positions),
            sites=track.sites,
            allowed=None if track.allowed is None else track.allowed[steps],
            rate_hz=RATE_HZ / _POINT_SAMPLES,
        )
        traces.append(trace)
    return traces


def day_chart(day: Day) -> StripChart:
    bars = []
    names: dict[float, str] = {}
    for row, (name, hours) in enumerate(day.hours.items()):
        # Marks that are under a minute apart would fall on one pixel.
        shown = [(start, end - start) for start, end in spans.joined(hours, 1 / 60).tolist()]
        names[-row] = name
        bars.append(Bars(shown, -row - 0.4, -row + 0.4, _COLOURS[name]))
    strip = Strip("", _LANE_PIXELS * len(names), (0.5 - len(names), 0.5), names, bars)
    return StripChart([strip], (0, 24), "Time on the recording's clock", _HOURS)
