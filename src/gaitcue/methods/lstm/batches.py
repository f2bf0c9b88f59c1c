"""The batches that an LSTM trains on: padded windows that are split, oversampled, augmented and scaled."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gaitcue.methods.lstm.padding import WINDOW, padded_windows
from gaitcue.recordings import Stretch
from gaitcue.signals import FREEZE
from gaitcue.training.sampling.augmentation import worn_differently

# Trembling moves the ankle by about this much, and the gates must respond to it.
MG_PER_UNIT = 100
_VALIDATION_SHARE = 0.1
_WINDOWS_PER_BATCH = 100
_TILT_RADIANS = 0.1
_INT8_RANGE_MG = 2000


class WindowBatch(NamedTuple):
    inputs: np.ndarray
    labels: np.ndarray


class LstmBatches:
    def __init__(
        self, stretches: Sequence[Stretch], freeze_copies: int, regions_per_batch: int, rng: np.random.Generator
    ) -> None:
        windows = padded_windows(stretches, regions_per_batch)
        self._windows = windows
        self._splits_sequences = regions_per_batch > 1
        self._rng = rng
        self.centre_mg = np.nanmean(windows.samples, axis=(0, 1), dtype=float)

        # The split comes before the oversampling, so that no window is on both sides.
        order = rng.permutation(len(windows.labels))
        validation_count = math.ceil(_VALIDATION_SHARE * len(order))
        validation, training = np.split(order, [validation_count])
        copies = np.where(windows.labels == FREEZE, freeze_copies, 1)
        self._validation = validation.repeat(copies[validation])
        self._training = training.repeat(copies[training])

        # A window may be shifted into the next one, if that is a training window of the same region with no padding.
        may_be_entered = ~np.isnan(windows.samples).any(axis=(1, 2))
        may_be_entered[validation] = False
        next_is_same_region = np.diff(windows.regions) == 0
        self._may_shift = np.append(may_be_entered[1:] & next_is_same_region, False)

    def validation(self) -> WindowBatch:
        return self._batch(self._windows.samples[self._validation], self._validation)

    def calibration_windows_mg(self, count: int) -> np.ndarray:
        """Training windows from which to choose 8-bit scales. Heel strikes are clipped, or the scales are coarse."""
        samples = self._windows.samples[self._training[:count]]
        movement = np.nan_to_num(samples - self.centre_mg)
        return self.centre_mg + np.clip(movement, -_INT8_RANGE_MG, _INT8_RANGE_MG)

    def epoch(self, patient: str | None = None) -> Iterator[WindowBatch]:
        """One pass over everyone's training windows, or over one patient's."""
        training = self._training
        if patient is not None:
            training = training[self._windows.patients[training] == patient]
        if not len(training):
            return
        for indices in self._divide(training):
            yield self._batch(self._augmented(indices), indices)

    def _divide(self, training: np.ndarray) -> list[np.ndarray]:
        """The indices of each batch's windows."""
        if not self._splits_sequences:
            batch_count = math.ceil(len(training) / _WINDOWS_PER_BATCH)
            return np.array_split(self._rng.permutation(training), batch_count)
        batch_numbers = self._windows.batches[training]
        order = np.argsort(batch_numbers, kind="stable")
        batch_starts = np.flatnonzero(np.diff(batch_numbers[order])) + 1
        return np.split(training[order], batch_starts)

    def _augmented(self, indices: np.ndarray) -> np.ndarray:
        """The windows, shifted in time, tilted and scaled at random. Padding stays NaN."""
        shifts = self._rng.integers(WINDOW, size=len(indices))
        starts = indices * WINDOW + self._may_shift[indices] * shifts
        end_to_end = self._windows.samples.reshape(-1, len(self.centre_mg))
        samples = end_to_end[starts[:, None] + np.arange(WINDOW)]
        is_padding = np.isnan(samples)
        filled = np.where(is_padding, self.centre_mg, samples)
        augmented = worn_differently(filled, _TILT_RADIANS, self._rng)
        return np.where(is_padding, np.nan, augmented)

    def _batch(self, samples: np.ndarray, indices: np.ndarray) -> WindowBatch:
        """The samples are centred and scaled, and padding becomes zero."""
        scaled = (samples - self.centre_mg) / MG_PER_UNIT
        inputs = np.nan_to_num(scaled).astype(np.float32)
        labels = self._windows.labels[indices].astype(np.float32)
        return WindowBatch(inputs, labels)
