import os
import threading
import tty

import pytest

from gaitcue import ReadOptions, ReferenceEngine, load_model
from gaitcue.live.metronome import Metronome
from gaitcue.live.run import LiveRun
from gaitcue.live.terminal import Terminal
from gaitcue.recordings.synthetic import synthetic_walk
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


class Operator:
    """Has a run going in another thread, presses its keys, and reads its status line and its events."""

    def __init__(self, folder):
        self.folder = folder
        self.stop = Stop()
        self.metronome = Metronome(100)
        self.events = []
        self.status = ""
        self._keys = []
        self._faults = []

    def start(self, feed, *listeners, model="default", is_sham=False):
        terminal = Terminal(lambda: self._keys.pop(0) if self._keys else "", self._show)
        self.run = LiveRun(feed, self.stop, terminal, self.metronome, [self.events.append, *listeners], is_sham=is_sham)
        self.thread = threading.Thread(target=self._work, args=[load_model(model)], daemon=True)
        self.thread.start()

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

    def _work(self, model):
        try:
            self.run.run(lambda _: model, self.folder)
        except Exception as fault:
            self._faults.append(fault)


@pytest.fixture
def operator(tmp_path):
    operator = Operator(tmp_path / "out")
    yield operator
    operator.stop.end()
