"""A made-up task, so that the imitations have trained weights: which of a few tones is in the noise."""

import numpy as np

STORED_EXAMPLES = 24


def tones(count, steps, channels, classes, seed):
    """The inputs as [example, time, channel], and each one's class."""
    rng = np.random.default_rng(seed)
    labels = np.arange(count) % classes
    phases = rng.uniform(0, 2 * np.pi, (count, 1, channels))
    waves = np.sin(np.arange(steps)[:, None] * (0.3 + 0.45 * labels)[:, None, None] + phases)
    return (waves + rng.normal(0, 0.5, waves.shape)).astype(np.float32), labels


def stored_inputs(steps, channels, classes):
    """In half precision, which halves the stored files."""
    return tones(STORED_EXAMPLES, steps, channels, classes, seed=1)[0].astype(np.float16)
