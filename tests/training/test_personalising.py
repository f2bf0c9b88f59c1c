import json
from dataclasses import replace

import numpy as np
import pytest

from gaitcue import InputError, ReadOptions, ReferenceEngine, load_model, read_recordings, save_model
from gaitcue.core.choosing import config_for
from gaitcue.metrics.curves import Curve
from gaitcue.metrics.episodes import EpisodeCounts
from gaitcue.model.branches import is_fixed
from gaitcue.model.model import OperatingPoint
from gaitcue.recordings.datasets.grouping import labelled_stretches
from gaitcue.recordings.synthetic import write_synthetic_walk
from gaitcue.runtime.feature_cache import FeatureCache
from gaitcue.signals import BOTH_LEGS, ONE_LEG, RATE_HZ
from gaitcue.training import personalise, personalising
from gaitcue.training.personalising import HeldOutCheck, adapt

HOUR = 3600 * RATE_HZ


def counts(cued, false_cues, share_flagged=0.05):
    """An hour without freezing, and 20 episodes."""
    return EpisodeCounts(20, cued, (), false_cues, HOUR, round(share_flagged * HOUR))


def with_thresholds_moved(model, shift):
    points = tuple(OperatingPoint(on + shift, off + shift, rate) for on, off, rate in model.operating_points)
    return replace(model, operating_points=points).with_cue(on=model.cue.on + shift, off=model.cue.off + shift)


def same_weights(model, other):
    pairs = zip(model.network.convs, other.network.convs, strict=True)
    return all(np.array_equal(a.weights, b.weights) and np.array_equal(a.bias, b.bias) for a, b in pairs)


@pytest.fixture(scope="module")
def calm_walk(walk):
    """The first 19 s, which hold no freeze."""
    return labelled_stretches(read_recordings(walk))[0][: 19 * RATE_HZ]


@pytest.mark.parametrize(
    ("before", "after", "improved"),
    [
        (counts(10, 20), counts(12, 59), True),
        (counts(2, 20), counts(4, 20), False),
        (counts(10, 51), counts(15, 179), False),
        (counts(10, 20), counts(15, 20, share_flagged=0.2), False),
        (counts(10, 20), counts(10, 20), False),
        (counts(10, 20), counts(10, 20, share_flagged=0.01), True),
        (counts(10, 20), counts(9, 0), False),
        (counts(12, 200), counts(9, 70), True),
        (counts(12, 200), counts(8, 0), False),
        (counts(0, 200), counts(1, 0), False),
        (counts(0, 20), counts(0, 0, share_flagged=0), False),
    ],
)
def test_what_counts_as_an_improvement(before, after, improved):
    assert HeldOutCheck(before, after, budget=60).improved == improved


def test_a_walk_with_no_freeze_never_lowers_the_threshold(default, calm_walk):
    cautious = with_thresholds_moved(default, 100)
    assert adapt(cautious, [calm_walk], 0, 60, FeatureCache()).cue == cautious.cue


def test_the_threshold_moves_further_with_more_data(default, calm_walk):
    eager = with_thresholds_moved(default, -150)
    cache = FeatureCache()
    short, long = (adapt(eager, [calm_walk] * count, 0, 60, cache) for count in (1, 100))
    highest = int(ReferenceEngine(default).run(calm_walk.samples).score.max())
    way = highest - eager.cue.on
    assert 0 < short.cue.on - eager.cue.on < 0.05 * way
    assert long.cue.on - eager.cue.on > 0.6 * way
    assert long.with_budget(60).cue == long.cue


def test_the_check_never_scores_what_it_fitted(default, second_clinic, monkeypatch):
    fitted = []
    scored = []

    def spy(record, function):
        def recorded(model, stretches, *arguments, **options):
            record.append({stretch.visit for stretch in stretches})
            return function(model, stretches, *arguments, **options)

        return recorded

    monkeypatch.setattr(personalising, "adapt", spy(fitted, lambda model, *_, **__: model))
    monkeypatch.setattr(personalising, "_count", spy(scored, personalising._count))
    stretches = labelled_stretches(read_recordings(sorted(second_clinic.glob("S31*"))))
    personalising.personalise_checked(default, stretches, 0, 60, FeatureCache())
    assert fitted == [{"1"}, {"2"}]
    assert scored == [{"2"}, {"2"}, {"1"}, {"1"}]


@pytest.mark.slow
def test_a_model_that_misses_a_wearers_freezes_is_fitted_to_them_and_to_the_same_core(run, default, tmp_path):
    path = write_synthetic_walk(tmp_path / "long.txt", repeats=24)
    stretch = labelled_stretches(read_recordings(path))[0]
    before = ReferenceEngine(default).run(stretch.samples).score
    save_model(with_thresholds_moved(default, int(before.max()) + 1 - default.cue.on), tmp_path / "deaf")

    printed = run("personalise", path, "--model", tmp_path / "deaf", "--out", tmp_path / "m", "--json")
    held_out = json.loads(printed.out)["held_out"]
    assert held_out["improved"]
    assert held_out["before"]["episodes_cued"] == 0
    assert held_out["after"]["episodes_cued"] > 24
    adapted = load_model(tmp_path / "m")
    assert config_for(adapted.network) == config_for(default.network)
    after = ReferenceEngine(adapted).run(stretch.samples).score
    assert Curve.of(stretch.label, after).summary()["auc"] > Curve.of(stretch.label, before).summary()["auc"]


@pytest.mark.parametrize("name", ["pt5_visit_6_tbc_walklr_0_trial_1", "pt7_visit_0_tbc_walklr_0_trial_1"])
def test_a_real_walk_with_no_freeze_leaves_the_model_as_it_was(run, stanford, tmp_path, name):
    printed = run("personalise", stanford / f"{name}.csv", "--out", tmp_path / "m")
    assert "the old weights and thresholds are kept" in printed.out
    assert "Before" in printed.out
    kept = load_model(tmp_path / "m")
    start = load_model("imu-both")
    assert kept.cue == start.cue
    assert same_weights(kept, start)


def test_a_model_without_thresholds_gets_the_wearers(default, walk, tmp_path):
    converted = replace(default, operating_points=()).with_cue(on=0, off=0)
    model = personalise(converted, read_recordings(walk), tmp_path / "m")
    assert model.with_budget(60).cue == model.cue
    assert "held_out" not in model.provenance


def test_a_recording_that_is_frozen_throughout_is_refused(default, walk, tmp_path):
    (tmp_path / "episodes.csv").write_text("start,end\n0,1000\n")
    recordings = read_recordings(walk, ReadOptions(label=str(tmp_path / "episodes.csv")))
    with pytest.raises(InputError, match="no walking without freezing"):
        personalise(default, recordings, tmp_path / "m")


def test_personalising_takes_one_patient(run, clinic, tmp_path):
    assert "one patient's recordings" in run("personalise", clinic, "--out", tmp_path / "m", code=2).err


@pytest.mark.parametrize(
    ("sites", "name"), [(ONE_LEG, "imu"), (BOTH_LEGS, "imu-both"), (("trunk", "trunk-gyro"), "trunk")]
)
def test_the_start_is_the_model_that_detect_would_choose(run, tmp_path, sites, name):
    path = write_synthetic_walk(tmp_path / "walk.txt", sites=sites)
    path.write_text("\n".join(path.read_text().splitlines()[: 19 * RATE_HZ]))
    run("personalise", path, "--out", tmp_path / "m")
    assert same_weights(load_model(tmp_path / "m"), load_model(name))


@pytest.mark.parametrize("name", ["imu", "imu-both"])
def test_fine_tuning_leaves_the_context_and_the_sorting_of_the_legs(tmp_path, monkeypatch, name):
    model = load_model(name)
    recipe = replace(personalising._WITH_FRONT_END, steps=8, crops=4, learning_rate=0.05)
    monkeypatch.setattr(personalising, "_WITH_FRONT_END", recipe)
    path = write_synthetic_walk(tmp_path / "walk.txt", sites=model.sites)
    stretches = labelled_stretches(read_recordings(path, ReadOptions(model.sites)))
    network = personalising.fine_tune(model.network, stretches, 0, FeatureCache())
    fixed = [pair for pair in zip(model.network.convs, network.convs, strict=True) if is_fixed(pair[0])]
    assert {old.name.partition("_")[0] for old, _ in fixed} == ({"context"} if name == "imu" else {"context", "legs"})
    for old, new in fixed:
        assert np.array_equal(old.weights, new.weights)
        assert np.array_equal(old.bias, new.bias)
    before = ReferenceEngine(model).run(stretches[0].samples).scores
    after = ReferenceEngine(replace(model, network=network)).run(stretches[0].samples).scores
    assert not np.array_equal(before[:, 0], after[:, 0])
    assert np.array_equal(before[:, 1], after[:, 1])
