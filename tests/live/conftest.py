import contextlib
import csv
import os
import queue
import threading
import tty

import pytest

from gaitcue import ReadOptions, ReferenceEngine, load_model
from gaitcue.live import links
from gaitcue.live.conditions import Plan
from gaitcue.live.feeds import ReplayFeed, TextFeed
from gaitcue.live.metronome import Metronome
from gaitcue.live.record import RunRecord
from gaitcue.live.run import LiveRun
from gaitcue.live.terminal import Terminal
from gaitcue.recordings.synthetic import synthetic_walk
from gaitcue.runtime.fallback import Fallback
from gaitcue.runtime.model_choice import ModelChoice
from gaitcue.system.stopping import Stop


class Walk:
    """A synthetic walk as a sensor would send it. `cued` is a sample in the middle of its first cue."""

    header = b"time_ms,ax,ay,az\n"
    options = ReadOptions(unit="mg")

    def __init__(self):
        self.samples = synthetic_walk()[0][:, :3]
        self.output = ReferenceEngine(load_model("default")).run(self.samples)
        self.cued = int(self.output.cue.argmax()) + 8
        assert self.output.cue[self.cued : self.cued + 64].all()

    def lines(self, start=0, end=None):
        rows = list(enumerate(self.samples.tolist()))[start:end]
        return [f"{n * 15.625},{x},{y},{z}\n".encode() for n, (x, y, z) in rows]

    def text(self, start=0, end=None):
        return b"".join(self.lines(start, end))


@pytest.fixture(scope="session")
def sent():
    return Walk()


class Port:
    """A pseudo-terminal, under a name that can be given to another, as when a cable is plugged in again."""

    def __init__(self, path):
        self.name = str(path)
        self.plug_in()

    def plug_in(self):
        self.master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.symlink(os.ttyname(self._slave), self.name)  # noqa: PTH211

    def unplug(self):
        os.unlink(self.name)  # noqa: PTH108
        os.close(self.master)
        os.close(self._slave)

    def write(self, data):
        while data:
            data = data[os.write(self.master, data) :]


@pytest.fixture
def port(tmp_path):
    port = Port(tmp_path / "tty")
    yield port
    port.unplug()


class PromptSpeaker(Metronome):
    """A metronome and its sound device, which takes a first beat at once unless a test stops it."""

    is_playing = True
    takes_beats = True

    @property
    def metronome(self):
        return self

    def start(self):
        super().start()
        if self.takes_beats:
            self.first_beat.set()


class Operator:
    """Has a run going in another thread, presses its keys, and reads its status line and its events."""

    def __init__(self, folder):
        self.folder = folder
        self.stop = Stop()
        self.metronome = self.speaker = PromptSpeaker(100)
        self.events = []
        self.models = []
        self.status = ""
        self._keys = []
        self._faults = []

    def start(self, *feeds, listeners=(), model=None, plan=Plan()):  # noqa: B008
        choice = ModelChoice.of(ReadOptions, model, may_choose=True)

        def detector_for(sites, summary):
            self.models.append(choice.name_for(sites, summary))
            loaded = load_model(self.models[-1])
            return ReferenceEngine(loaded), Fallback.of(loaded, summary)

        terminal = Terminal(lambda: self._keys.pop(0) if self._keys else "", self._show)
        record = RunRecord(self.folder, "P01", {"cueing": plan.condition.value})
        self.run = LiveRun(feeds, record, plan, self.speaker, self.stop, terminal, [self.events.append, *listeners])
        self.thread = threading.Thread(target=self._work, args=[detector_for], daemon=True)
        self.thread.start()

    def rows(self, name="samples.csv"):
        with (self.folder / name).open() as file:
            return list(csv.DictReader(file))

    def press(self, keys):
        self._keys.append(keys)

    def wait_until(self, condition):
        for _ in range(6000):
            if condition():
                return
            self.thread.join(0.01)
            assert not self._faults
        raise TimeoutError(self.status)

    def join(self):
        self.thread.join(60)
        assert not self.thread.is_alive()
        if self._faults:
            raise self._faults[0]

    def finish(self):
        self.press("q")
        self.join()

    def _show(self, status):
        self.status = status

    def _work(self, detector_for):
        try:
            self.run.run(detector_for)
        except Exception as fault:
            self._faults.append(fault)


@pytest.fixture
def operator(tmp_path):
    operator = Operator(tmp_path / "out")
    yield operator
    operator.stop.end()


@pytest.fixture
def opened(monkeypatch):
    """The ports that have been opened. Opening one discards what it holds, so nothing may be sent before."""
    ports = []
    open_port = links.open_port

    def noting(*arguments):
        ports.append(open_port(*arguments))
        return ports[-1]

    monkeypatch.setattr(links, "open_port", noting)
    return ports


@pytest.fixture
def second_port(tmp_path):
    port = Port(tmp_path / "tty2")
    yield port
    port.unplug()


@pytest.fixture
def steady(monkeypatch):
    """A sensor is never taken to be silent, so that a test may pause in mid-cue."""
    monkeypatch.setattr("gaitcue.live.arrivals.SILENCE_S", 600)


@pytest.fixture
def quick_replay(monkeypatch, steady):
    monkeypatch.setattr(ReplayFeed, "_wait_until", lambda *_: None)


@pytest.fixture
def in_real_time(monkeypatch, quick_replay):
    """A replay is as quick as the detector, which yet gets each sample alone, as it does in real time."""

    def one_item(arrivals, timeout_s):
        return [arrivals._queue.get()]

    monkeypatch.setattr("gaitcue.live.arrivals.Arrivals._queued", one_item)


@pytest.fixture
def null_device(monkeypatch):
    """miniaudio's own device that makes no sound. However busy the computer is, it is not taken to have stalled."""
    miniaudio = pytest.importorskip("miniaudio")
    monkeypatch.setattr("gaitcue.live.speaker._real_backends", lambda _: [miniaudio.Backend.NULL])
    monkeypatch.setattr("gaitcue.live.speaker.STALL_S", 600)
    monkeypatch.setattr("gaitcue.live.cueing.FIRST_BEAT_S", 60)
    return miniaudio


@pytest.fixture
def piped(operator):
    """Makes a feed that gets whatever is given to its `send`, until the run is stopped."""

    def feed_for(options):
        pieces = queue.Queue()

        def link():
            while not (operator.stop.asked and pieces.empty()):
                with contextlib.suppress(queue.Empty):
                    yield pieces.get(timeout=0.02)

        feed = TextFeed("sensor", link(), options)
        feed.send = pieces.put
        return feed

    return feed_for
