import numpy as np
import pytest
from dtaidistance import dtw_ndim
from dtaidistance.subsequence.dtw import subsequence_alignment

from gaitcue import read_recordings
from gaitcue.methods import all_methods
from gaitcue.methods.templates.distances import cross_correlation, dtw, euclidean, segmental_dtw
from gaitcue.methods.templates.warping import segmental, spring
from gaitcue.recordings.datasets.grouping import labelled_stretches

RNG = np.random.default_rng(0)


def test_spring_equals_the_librarys_subsequence_distances():
    signal = RNG.normal(size=(200, 3))
    template = RNG.normal(size=(12, 3))
    expected = subsequence_alignment(template, signal, penalty=0).matching_function() * len(template)
    assert np.allclose(spring(signal, template, 0.0), expected)


def test_spring_holds_each_stretched_copy_for_a_templates_length_after_its_end():
    template = np.sin(np.linspace(0.5, 6, 20))[:, None]
    quiet = np.full((30, 1), 5.0)
    signal = np.concatenate([quiet, template, quiet, template[[0, *np.repeat(range(1, 19), 2), 19]], quiet])
    matched = np.flatnonzero(spring(signal, template, 0.1) == 0)
    assert matched.tolist() == [*range(49, 69), *range(117, 137)]


def test_each_measure_finds_its_own_template_and_dtw_is_the_librarys():
    shapes = RNG.normal(size=(2, 64, 3))
    windows = np.concatenate([RNG.normal(size=(2, 32, 3)), shapes], axis=1)
    for measure in (euclidean, cross_correlation, dtw, segmental_dtw):
        distances = measure(windows, shapes)
        assert np.allclose(np.diag(distances), 0, atol=1e-5)
        assert distances[0, 1] > 0.5
    assert dtw(windows, shapes)[0, 1] == pytest.approx(dtw_ndim.distance(shapes[0], shapes[1], window=16))
    # With no room to warp and no shorter path, the segmental distance is the root mean square.
    assert segmental(shapes[:1] * 0, np.ones((64, 3)), 1, 64)[0] == pytest.approx(np.sqrt(3))


def test_a_wearer_who_has_frozen_gets_templates_of_their_own(clinic):
    other, own, _ = labelled_stretches(read_recordings(clinic))
    method = all_methods()["euclidean"]
    general = method.fit([other], 0)
    adapted = method.adapt(general, [own], 0).scores(own.samples)
    assert np.array_equal(adapted, method.fit([own], 0).scores(own.samples))
    assert not np.array_equal(adapted, general.scores(own.samples))
    assert method.adapt(general, own.pieces(own.label == 0), 0) is general
