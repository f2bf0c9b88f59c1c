"""Running an engine over a stream of samples, and announcing each episode as it happens."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from gaitcue.metrics.outcomes import Outcomes
from gaitcue.model import Model
from gaitcue.recordings import Stretch, Summary
from gaitcue.runtime.engine import Engine, Output
from gaitcue.runtime.fallback import Fallback
from gaitcue.signals import RATE_HZ, runs

SCORES_HEADER = "time_s,score,freeze,cue\n"
NOT_FOR_OUTCOMES = (
    "These figures come from a threshold that is set for cueing, and can be far from a rater's. "
    "To measure time frozen, use `gaitcue assess`."
)
_SCORES_ROW = "%.4f,%d,%d,%d\n"
# How far gravity may lie from the vertical axis: 45 degrees.
_UPRIGHT = 0.7


@dataclass
class Episode:
    start_s: float
    end_s: float
    # None if the pause between cues outlasted it.
    cue_s: float | None = None


class Detection:
    """Iterates over (whether a break in time came first, samples, their output), and gathers `episodes`."""

    def __init__(
        self,
        stream: Iterable[tuple[bool, Stretch]],
        engine: Engine,
        announce: Callable[[str, Episode], None] = lambda *_: None,
        fallback: Fallback | None = None,
    ) -> None:
        self._stream = stream
        self._engine = engine
        self._announce = announce
        self._fallback = fallback
        self._open: Episode | None = None
        self._episode_samples: list[int] = []
        self._samples = 0
        self.episodes: list[Episode] = []

    @property
    def outcomes(self) -> Outcomes:
        return Outcomes.of(self._episode_samples, self._samples)

    def __iter__(self) -> Iterator[tuple[bool, Stretch, Output]]:
        for after_break, stretch in self._stream:
            if after_break:
                self.close_episode()
                self._engine.restart()
            output = self._engine.run(stretch.samples)
            if self._fallback:
                self._fallback.mend(after_break, stretch.samples, output)
            self._follow(stretch.time_s, output)
            yield after_break, stretch, output
        self.close_episode()
        if self._fallback:
            self._fallback.finish()

    def switch(self, engine: Engine, fallback: Fallback | None, past: np.ndarray) -> None:
        """Between two chunks, another model takes over. `past` are the last samples, as that model reads them."""
        self._engine = engine
        self._fallback = fallback
        output = engine.run_alone(past)
        if fallback:
            fallback.mend(True, past, output)

    def _follow(self, time_s: np.ndarray, output: Output) -> None:
        self._samples += len(time_s)
        for start, end in zip(*runs(output.freeze), strict=True):
            if start > 0:
                self.close_episode()
            if self._open is None:
                self._open = Episode(round(float(time_s[start]), 4), 0)
                self.episodes.append(self._open)
                self._episode_samples.append(0)
            self._episode_samples[-1] += int(end - start)
            self._open.end_s = round(float(time_s[end - 1]) + 1 / RATE_HZ, 4)
            cued = output.cue[start:end]
            if self._open.cue_s is None and cued.any():
                self._open.cue_s = round(float(time_s[start + cued.argmax()]), 4)
                self._announce("cue", self._open)
        if not output.freeze[-1]:
            self.close_episode()

    def close_episode(self) -> None:
        if self._open is not None:
            self._announce("end", self._open)
            self._open = None


def score_rows(stretch: Stretch, output: Output) -> str:
    columns = (stretch.time_s, output.score, output.freeze, output.cue)
    rows = zip(*(column.tolist() for column in columns), strict=True)
    return "".join([_SCORES_ROW % row for row in rows])


def warn_if_turned(model: Model, summary: Summary) -> None:
    """A network on raw samples has learnt which way up its sensors are worn."""
    if model.network.front_end:
        return
    for site, gravity in zip(summary.sites, np.reshape(summary.gravity_mg, (-1, 3)), strict=False):
        if gravity[1] < _UPRIGHT * np.linalg.norm(gravity):
            summary.warn(
                f"gravity is not along the {site} sensor's second axis, as this model expects. "
                "Order --columns as forward, vertical, lateral, or use the default model."
            )
