"""The integer reference, in NumPy: the engine that all the others must equal."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gaitcue.model import Model
from gaitcue.model.band_energy import BandEnergy, FrontEnd
from gaitcue.model.fixed_point import requantise
from gaitcue.model.network import Network
from gaitcue.model.rates import EVERY_SAMPLE, Rate, places
from gaitcue.runtime.engine import Engine, ScoringEngine
from gaitcue.runtime.reference_plan import Plan, Run, stages_of, tensors_to_watch


class Windows(NamedTuple):
    outputs: np.ndarray  # float32 [window, step, output]
    reached_a_limit: np.ndarray  # for each window, whether one of `tensors_to_watch` did


class NetworkRunner:
    """The layers alone, on inputs that are already quantised.

    `unsaturated` takes the limits off every calibrated format, so the results are no longer the core's.
    """

    def __init__(self, network: Network, *, unsaturated: bool = False) -> None:
        self._network = network
        self._stages = stages_of(network, unsaturated=unsaturated)
        self._watched = set() if unsaturated else tensors_to_watch(network)
        self._last = len(network.layers)
        self.restart()

    def restart(self) -> None:
        self._stream: Run | None = None
        self._answer = np.zeros(self._network.outputs, np.int16)

    @cached_property
    def _plan_of_a_stream(self) -> Plan:
        return Plan(self._network, self._stages, self._network.rates(), kept=[self._last])

    def __call__(self, inputs: np.ndarray) -> np.ndarray:
        """From [sample, channel] to [sample, output]. It carries its history from call to call."""
        self._stream = self._stream or Run(self._plan_of_a_stream, windows=1)
        samples = range(self._stream.next_sample, self._stream.next_sample + len(inputs))
        outputs = np.zeros((len(inputs), self._network.outputs), np.int16)
        for tensors in self._stream.through(inputs[None]):
            computed, values = tensors[self._last]
            outputs[places(computed, samples)] = values[..., 0].T
        if self._network.answers != EVERY_SAMPLE and len(outputs):
            outputs = self._network.answers.held(outputs, samples.start, self._answer)
            self._answer = outputs[-1].copy()
        return outputs

    def tensors(self, inputs: np.ndarray) -> list[np.ndarray]:
        """Every tensor at every sample, as [sample, channel], from a restart."""
        rates = dict.fromkeys(range(self._last + 1), EVERY_SAMPLE)
        run = Run(Plan(self._network, self._stages, rates, kept=rates), windows=1)
        pieces = [[values[..., 0].T for _, values in tensors.values()] for tensors in run.through(inputs[None])]
        return [np.concatenate(parts) for parts in zip(*pieces, strict=True)]

    def windows(self, inputs: np.ndarray, steps: range) -> Windows:
        """From [window, sample, channel]. Each window starts from a restart, and only these steps are computed."""
        period, phase = self._network.answers
        # The sample whose answer the first step shows. It is negative if there is none yet.
        first = steps.start - (steps.start - phase) % period
        if steps.step % period == 0:
            return self._answers(inputs, range(first, first + len(steps) * steps.step, steps.step))
        outputs, reached_a_limit = self._answers(inputs, range(first, steps.stop, period))
        shown = np.arange(steps.start - first, steps.stop - first, steps.step) // period
        return Windows(outputs[:, shown], reached_a_limit)

    def _answers(self, inputs: np.ndarray, answers: range) -> Windows:
        network = self._network
        windows, length, _ = inputs.shape
        # Answers that are far apart, by a multiple of every dilation, each need no more than a lone one does.
        spacing = answers.step if len(answers) > 1 else answers.step * self._common_period * length
        rate = Rate.through(answers.start, spacing)
        plan = Plan(network, self._stages, network.rates(rate), kept=[self._last], first_answer=answers.start)
        inputs = inputs[:, plan.first_sample : max(0, answers[-1] + 1)]

        outputs = np.zeros((windows, len(answers), network.outputs), np.float32)
        reached_a_limit = np.zeros(windows, bool)
        at_once = plan.windows_at_once(inputs.shape[1])
        for first in range(0, windows, at_once):
            some = slice(first, first + at_once)
            run = Run(plan, len(inputs[some]), watched=self._watched)
            for tensors in run.through(inputs[some]):
                computed, values = tensors[self._last]
                due = rate.between(computed.start, computed.stop)
                outputs[some, places(due, answers)] = values[:, places(due, computed)].T
            reached_a_limit[some] = run.reached_a_limit
        return Windows(outputs, reached_a_limit)

    @cached_property
    def _common_period(self) -> int:
        network = self._network
        return math.lcm(*(layer.delays.step for layer in network.layers), *(mask.period for mask in network.masks))


class ReferenceEngine(ScoringEngine):
    batch_samples = 2**18

    def _load(self, model: Model) -> None:
        self._layers = NetworkRunner(model.network)
        self._reached_a_limit = np.zeros(0, bool)

    def restart(self) -> None:
        super().restart()
        network = self.model.network
        self._front_end = BandEnergy(network.channels, network.front_end) if network.front_end else None
        self._layers.restart()

    @property
    def may_have_saturated(self) -> np.ndarray:
        return self._reached_a_limit

    def tensors(self, samples: np.ndarray) -> dict[int, np.ndarray]:
        return dict(enumerate(self._layers.tensors(network_inputs(self.model.network, samples[None])[0])))

    def _scores(self, samples: np.ndarray) -> np.ndarray:
        if self._front_end:
            return self._layers(self._front_end(samples))
        return self._layers(network_inputs(self.model.network, samples[None])[0])

    def _run_windows(self, windows: np.ndarray, steps: range) -> np.ndarray:
        outputs, self._reached_a_limit = self._layers.windows(network_inputs(self.model.network, windows), steps)
        return outputs.astype(np.int16)


def network_inputs(network: Network, windows: np.ndarray) -> np.ndarray:
    """From samples to the integers of tensor 0, both as [window, sample, channel]."""
    if network.front_end:
        return np.array([front_end_features(network.front_end, samples) for samples in windows])
    return requantise(windows.astype(np.float32), network.sample_fraction_bits, network.input)


def front_end_features(front_end: FrontEnd, samples: np.ndarray) -> np.ndarray:
    """[sample, feature] of one whole stretch."""
    filters = BandEnergy(samples.shape[1], front_end)
    starts = range(0, len(samples), Engine.chunk_samples)
    return np.concatenate([filters(samples[start : start + Engine.chunk_samples]) for start in starts])
