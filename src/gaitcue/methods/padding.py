"""Esfahani 2021's two ways of padding regions of one label into whole windows."""

from collections.abc import Sequence

import numpy as np

from gaitcue.recordings import Stretch
from gaitcue.signals import FREEZE, NO_FREEZE, RATE_HZ

WINDOW = RATE_HZ


def regions(stretches: Sequence[Stretch]) -> list[Stretch]:
    return [piece for each in stretches for kind in (NO_FREEZE, FREEZE) for piece in each.pieces(each.label == kind)]


def padded_lengths(lengths: Sequence[int], regions_per_batch: int = 1) -> np.ndarray:
    """Sequence splitting sorts the regions, and pads each batch to the whole windows of its longest.
    With one region a batch, that is the paper's own region padding.
    """
    order = np.argsort(lengths, kind="stable")
    padded = np.zeros(len(order), int)
    for first in range(0, len(order), regions_per_batch):
        batch = order[first : first + regions_per_batch]
        padded[batch] = -(-lengths[batch[-1]] // WINDOW) * WINDOW
    return padded


def padding_amount(stretches: Sequence[Stretch], regions_per_batch: int = 1) -> int:
    lengths = [len(region) for region in regions(stretches)]
    return int(padded_lengths(lengths, regions_per_batch).sum()) - sum(lengths)


def padded_windows(stretches: Sequence[Stretch], regions_per_batch: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """Windows of one label each, with zeros after the end of each region, and their labels."""
    parts = regions(stretches)
    lengths = padded_lengths([len(region) for region in parts], regions_per_batch)
    padded = [
        np.pad(part.samples, ((0, length - len(part)), (0, 0))) for part, length in zip(parts, lengths, strict=True)
    ]
    labels = np.repeat([part.label[0] for part in parts], lengths // WINDOW)
    return np.concatenate(padded).reshape(len(labels), WINDOW, -1), labels
