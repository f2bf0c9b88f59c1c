"""Sets of time behave as the masks that they stand for."""

import numpy as np

from gaitcue.recordings.labels import spans


def test_each_operation_is_that_of_the_masks():
    rng = np.random.default_rng(0)
    for _ in range(300):
        one, other = rng.random((2, 20)) < rng.random((2, 1))
        first, second = spans.of_mask(one), spans.of_mask(other)
        assert spans.common(first, second).tolist() == spans.of_mask(one & other).tolist()
        assert spans.without(first, second).tolist() == spans.of_mask(one & ~other).tolist()
        assert spans.union([first, second]).tolist() == spans.of_mask(one | other).tolist()
        assert spans.overlaps(first, second).tolist() == [one[start:end].sum() for start, end in second]
        assert spans.holds(first, np.arange(20)).tolist() == one.tolist()
