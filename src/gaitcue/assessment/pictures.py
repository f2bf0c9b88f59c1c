"""What is drawn of a trial, and of a day."""

import math
from collections.abc import Iterator, Sequence
from itertools import chain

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
_COLOURS = {"worn": LIGHT_GREY, "walking": GREY, "frozen": BLUE}
_DAY_PIXELS = 40
_QUARTERS = (np.arange(96)[:, None] + [0, 1]) / 4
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


def day_charts(days: Sequence[Day]) -> Iterator[StripChart]:
    """A bar for each quarter of an hour. All have one scale, so that they can be compared."""
    minutes = [
        {part: 60 * spans.overlaps(spans.joined(hours), _QUARTERS) for part, hours in day.hours.items()} for day in days
    ]
    most_frozen = math.ceil(max(1, *(each["frozen"].max() for each in minutes)))
    for own in minutes:
        bars = {
            part: [
                Bars([(start, 0.25)], 0, top, _COLOURS[part])
                for start, top in zip(_QUARTERS[:, 0], tops, strict=True)
                if top
            ]
            for part, tops in own.items()
        }
        frozen = bars.pop("frozen")
        strips = [
            Strip("Walking, min", _DAY_PIXELS, (0, 15), {0: "0", 15: "15"}, list(chain(*bars.values()))),
            Strip("Frozen, min", _DAY_PIXELS, (0, most_frozen), {0: "0", most_frozen: str(most_frozen)}, frozen),
        ]
        yield StripChart(strips, (0, 24), "", _HOURS)
