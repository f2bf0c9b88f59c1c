"""Esfahani's LSTMs: the stack of 2021, and the small one of 2024 with its TensorFlow Lite forms."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from gaitcue.methods.base import Detector, Method, Published, WindowDetector
from gaitcue.methods.padding import WINDOW, padded_windows
from gaitcue.recordings import Stretch
from gaitcue.signals import RATE_HZ
from gaitcue.training.workflows import require_both_classes

_VALIDATION_SHARE = 0.1
# Fixed, so that padding stays zero: a freeze moves the ankle by a few hundred mg.
_MG_PER_UNIT = 500


class LstmDetector(WindowDetector):
    window = WINDOW

    def __init__(self, model: Any, examples: np.ndarray | None = None, lite: Any = None) -> None:
        from gaitcue.methods import _keras

        self._model, self._examples, self._lite = model, examples, lite
        self._predict = lite or _keras.predictor(model)
        self.parameters = model.count_params()
        self.operations_per_second = _keras.multiply_adds(model) * RATE_HZ // self.stride

    def score_windows(self, windows: np.ndarray) -> np.ndarray:
        return self._predict(windows / _MG_PER_UNIT)

    def conversions(self) -> Mapping[str, Detector]:
        from gaitcue.training.lite import Lite

        if self._examples is None:
            return {}
        lites = {
            "float16": Lite(self._model, "float16", self._examples),
            "int8": Lite(self._model, "int8", self._examples),
        }
        return {name: LstmDetector(self._model, lite=lite) for name, lite in lites.items()}

    def files(self) -> Mapping[str, bytes]:
        return {".tflite": self._lite.content} if self._lite else {}

    def facts(self) -> dict[str, Any]:
        lite = {"bytes": len(self._lite.content), "latency_us": self._lite.latency_us()} if self._lite else {}
        return {**super().facts(), **lite}


@dataclass(frozen=True)
class Lstm(Method):
    units: tuple[int, ...] = (110, 90, 70)
    dense: tuple[int, ...] = ()
    freeze_copies: int = 4
    # The paper allows 60.
    epochs: int = 9
    # 1 is region padding; more is sequence splitting with mini-batches of that many regions.
    regions_per_batch: int = 1

    extra: ClassVar[str] = "train"
    converts: ClassVar[bool] = False

    def fit(self, stretches: Sequence[Stretch], seed: int) -> Detector:
        from gaitcue.methods import _keras

        require_both_classes(stretches)
        windows, labels = padded_windows(stretches, self.regions_per_batch)
        inputs, labels = (windows / _MG_PER_UNIT).astype(np.float32), labels.astype(np.float32)
        # The split comes before the copies, so that no window is on both sides.
        order = np.random.default_rng(seed).permutation(len(labels))
        sides = np.split(order, [max(1, round(_VALIDATION_SHARE * len(order)))])
        validation, training = (side.repeat(np.where(labels[side], self.freeze_copies, 1)) for side in sides)
        _keras.start(seed)
        model = _keras.stacked_lstm(inputs.shape[1:], self.units, self.dense, decay=0.0008)
        _keras.fit_lstm(
            model, (inputs[training], labels[training]), (inputs[validation], labels[validation]), self.epochs
        )
        return LstmDetector(model, inputs[training[:200]] if self.converts else None)

    @property
    def published(self) -> Published:
        return Published("Esfahani 2021", "half", "sens. 0.926, spec. 0.956, AUC 0.976")


@dataclass(frozen=True)
class SmallLstm(Lstm):
    units: tuple[int, ...] = (80,)
    dense: tuple[int, ...] = (32, 16, 8)
    freeze_copies: int = 3
    epochs: int = 15

    converts: ClassVar[bool] = True

    @property
    def published(self) -> Published:
        return Published("Esfahani 2024", "paper", "accuracy 0.89 (private data)")


METHODS = [Lstm("lstm"), SmallLstm("lstm-small")]
