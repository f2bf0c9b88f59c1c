"""ELAN both ways: the files that `assess` writes, and reading them back after review."""

import json
import re
import shutil
import time
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from pympi.Elan import Eaf
from scipy.signal import resample_poly

import gaitcue
from gaitcue import InputError, ReadOptions, read_recording
from gaitcue.assessment.eaf import VOCABULARY, ReviewFile
from gaitcue.recordings.labels.words import MODEL_TIER, REVIEWER_TIER, label_of
from gaitcue.recordings.synthetic import synthetic_walk
from gaitcue.signals import FREEZE, UNLABELLED
from support import write_table

STORED = [Path(__file__).parents[1] / f"stored/assessment-{version}/S21R01.eaf" for version in (1, 2, 3)]


def write_walk(path, rate=64, start_s=0.0, jitter_s=0.0):
    """It has a gap of 3 s."""
    walk = resample_poly(synthetic_walk()[0][:, :3].astype(float), rate, 64, padtype="edge")
    time_s = np.arange(len(walk)) / rate
    time_s += start_s + 3 * (time_s > 45) + np.random.default_rng(0).uniform(0, jitter_s, len(walk))
    return write_table(path, "time (s),x,y,z", time_s, *np.round(walk).T)


def labels_of(path, labels, **options):
    recording = read_recording(path, ReadOptions(label=str(labels), **options))
    return np.concatenate([stretch.label for stretch in recording.stretches])


@pytest.mark.parametrize(
    ("rate", "start_s", "jitter_s", "offset"),
    [
        (64, 0, 0, None),
        (128, 0.0078125, 0, 1.2345),
        (100, 12.34, 0, -7.7777),
        (50, 0, 0, None),
        (200, 1.7e9, 0, None),
        (60, 1.7e9, 0.004, 1.7e9 - 2.5),
    ],
)
def test_episodes_that_are_written_and_read_back_are_the_same_to_the_sample(tmp_path, rate, start_s, jitter_s, offset):
    path = write_walk(tmp_path / "walk 1.2.csv", rate, start_s, jitter_s)
    result = gaitcue.assess(path, label_offset=offset)
    result.save(tmp_path / "out")
    samples = result.to_frame("samples")
    freeze = samples.freeze
    assert 0 < freeze.mean() < 1
    in_video = freeze.mask(samples.time_s < (offset or 0), UNLABELLED)
    assert np.array_equal(labels_of(path, tmp_path / "out" / "walk 1.2.eaf", label_tier=(MODEL_TIER,)), in_video)
    assert np.array_equal(labels_of(path, tmp_path / "out", label_tier=(MODEL_TIER,)), in_video)
    assert np.array_equal(labels_of(path, tmp_path / "out" / "episodes.csv"), freeze)


@pytest.fixture
def assessed(tmp_path, run):
    """A recording whose video started 2 s into it, and its ELAN file."""
    path = write_walk(tmp_path / "walk.csv")
    (tmp_path / "walk.mp4").touch()
    (tmp_path / "offsets.csv").write_text("recording,offset\nwalk,2\n")
    run("assess", path, "--out", tmp_path / "out", "--label-offset", tmp_path / "offsets.csv")
    return path, tmp_path / "out" / "walk.eaf"


def test_the_file_holds_the_episodes_in_the_videos_time_and_an_empty_tier(assessed):
    _, eaf = assessed
    document = Eaf(str(eaf))
    episodes = pd.read_csv(eaf.with_name("episodes.csv"))
    expected = np.rint((episodes[["start_s", "end_s"]].to_numpy() - 2) * 1000).tolist()
    assert expected
    assert [[start, end] for start, end, _ in document.get_annotation_data_for_tier(MODEL_TIER)] == expected
    assert document.get_annotation_data_for_tier(REVIEWER_TIER) == []
    assert document.media_descriptors[0]["RELATIVE_MEDIA_URL"] == "./../walk.mp4"


def test_the_file_keeps_the_stored_format():
    episodes_s = pd.read_csv(STORED[-1].with_name("episodes.csv"))[["start_s", "end_s"]].to_numpy()
    file = ReviewFile()
    file.set_episodes(np.rint(1000 * episodes_s).astype(int).tolist())
    file.set_offset(0.0)
    assert ElementTree.canonicalize(file.content()) == ElementTree.canonicalize(from_file=STORED[-1])


def test_the_reviewers_tier_offers_only_words_that_are_read(assessed):
    document = Eaf(str(assessed[1]))
    kind = document.linguistic_types[document.get_parameters_for_tier(REVIEWER_TIER)["LINGUISTIC_TYPE_REF"]]
    entries = document.get_cv_entries(kind["CONTROLLED_VOCABULARY_REF"])
    assert [values[0][0] for values, _ in entries.values()] == list(VOCABULARY)
    assert [label_of(word) for word in VOCABULARY] == [1, 1, 1, 1, 0, -1]


def test_equal_runs_write_equal_files(assessed, run, monkeypatch, tmp_path):
    path, eaf = assessed
    monkeypatch.setattr(time, "strftime", lambda _: "2040-01-01T00:00:00+00:00")
    run("assess", path, "--out", tmp_path / "two", "--label-offset", 2)
    assert (tmp_path / "two/walk.eaf").read_bytes() == eaf.read_bytes()


def review(eaf, *annotations):
    document = Eaf(str(eaf))
    for annotation in annotations:
        document.add_annotation(REVIEWER_TIER, *annotation)
    eaf.unlink()
    document.to_file(str(eaf))


@pytest.mark.parametrize(
    ("annotations", "frozen"),
    [([(1000, 3000, ""), (4000, 5000, "Trembling")], [*range(192, 320), *range(384, 448)]), ([(0, 900, "None.")], [])],
)
def test_the_reviewers_tier_takes_the_place_of_the_models(assessed, annotations, frozen):
    path, eaf = assessed
    review(eaf, *annotations)
    labels = labels_of(path, eaf)
    assert np.flatnonzero(labels == FREEZE).tolist() == frozen
    assert np.flatnonzero(labels == UNLABELLED).tolist() == list(range(128))


def test_so_it_does_in_elans_text_export(assessed):
    path, eaf = assessed
    rows = [f"{MODEL_TIER}\t\t1.0\t9.0\tFOG", f"{REVIEWER_TIER}\t\t2.0\t3.0\tFOG", f"{REVIEWER_TIER}\t\t5.0\t6.0\tnone"]
    eaf.with_suffix(".txt").write_text("\n".join(rows))
    assert np.flatnonzero(labels_of(path, eaf.with_suffix(".txt"))).tolist() == list(range(128, 192))


def test_the_model_is_never_compared_with_its_own_unreviewed_episodes(assessed, run, tmp_path):
    path, eaf = assessed
    printed = run("assess", path, "--label", eaf.parent, "--out", tmp_path / "again", "--json")
    assert "not reviewed, so it counts as not rated" in printed.err
    assert json.loads(printed.out)["agreement"] is None
    assert "No recording is rated" in run("adapt", path, "--label", eaf.parent, "--out", tmp_path / "m", code=2).err


@pytest.mark.parametrize("with_labels", [False, True])
def test_scoring_again_leaves_a_reviewed_file_as_it_is(assessed, run, with_labels):
    path, eaf = assessed
    review(eaf, (1000, 3000, "FOG"))
    reviewed = eaf.read_bytes()
    for _ in range(2):
        run("assess", path, "--out", eaf.parent, *["--label", eaf.parent] * with_labels)
        assert eaf.read_bytes() == reviewed
    assert not list(eaf.parent.glob("*.bak"))
    assert pd.read_csv(eaf.with_name("rater_episodes.csv")).start_s.tolist() == [3] * with_labels


def test_a_reviewed_file_outlives_its_recording(assessed, run):
    path, eaf = assessed
    review(eaf, (1000, 3000, "FOG"))
    run("assess", path, "--out", eaf.parent)
    run("assess", shutil.copy(path, path.with_name("other.csv")), "--out", eaf.parent)
    assert np.sum(labels_of(path, eaf) == FREEZE) == 128


def test_new_episodes_go_beside_the_reviewers_tiers_and_corrections_are_backed_up(assessed, run):
    path, eaf = assessed
    document = Eaf(str(eaf))
    episodes = document.get_annotation_data_for_tier(MODEL_TIER)
    document.add_annotation(MODEL_TIER, 100, 900, "FOG")
    document.add_tier("Remarks")
    document.add_annotation("Remarks", 100, 900, "tired")
    document.add_annotation(REVIEWER_TIER, 1000, 3000, "trembling")
    eaf.unlink()
    document.to_file(str(eaf))
    edited = eaf.read_bytes()
    run("assess", path, "--out", eaf.parent)
    document = Eaf(str(eaf))
    assert document.get_annotation_data_for_tier(MODEL_TIER) == episodes
    assert document.get_annotation_data_for_tier("Remarks") == [(100, 900, "tired")]
    assert document.get_annotation_data_for_tier(REVIEWER_TIER) == [(1000, 3000, "trembling")]
    assert eaf.with_name("walk.eaf.1.bak").read_bytes() == edited


def test_a_file_of_any_version_is_carried_on_in_another_folder(stored, run, tmp_path):
    path, eaf = stored
    run("assess", path, "--label", eaf, "--out", tmp_path / "clips", "--review", "20%")
    assert len(Eaf(str(tmp_path / "clips" / eaf.name)).get_annotation_data_for_tier("Clips to rate")) == 5
    for start_ms in (1000, 5000):
        review(eaf, (start_ms, start_ms + 1000, "FOG"))
        run("assess", path, "--label", eaf, "--out", tmp_path / "out")
        assert np.array_equal(labels_of(path, tmp_path / "out"), labels_of(path, eaf))


def test_time_before_the_video_is_cut_off_with_a_warning(assessed, run):
    path, eaf = assessed
    first = pd.read_csv(eaf.with_name("episodes.csv")).iloc[0]
    printed = run("assess", path, "--out", eaf.parent, "--label-offset", first.end_s - 0.25)
    assert "start before the video" in printed.err
    assert Eaf(str(eaf)).get_annotation_data_for_tier(MODEL_TIER)[0][:2] == (0, 250)


def test_two_sets_that_use_the_same_names_get_a_folder_each(tmp_path):
    for name, start_s in (("a", 0), ("b", 100)):
        (tmp_path / name).mkdir()
        write_walk(tmp_path / name / "walk.csv", start_s=start_s)
    sets = [tmp_path / "a", tmp_path / "b"]
    gaitcue.assess(sets).save(tmp_path / "out")
    for eaf in (tmp_path / "out").glob("*/walk.eaf"):
        review(eaf, *Eaf(str(eaf)).get_annotation_data_for_tier(MODEL_TIER))
    again = gaitcue.assess(sets, label=tmp_path / "out").to_frame()
    assert again.rater_percent_frozen.tolist() == again.percent_frozen.tolist()


@pytest.fixture(params=STORED, ids=lambda path: path.parent.name)
def stored(request, tmp_path):
    """A recording, and a copy of a stored ELAN file for it."""
    time_s = np.arange(64 * 76) / 64
    path = write_table(tmp_path / "S21R01.csv", "time (s),x,y,z", time_s, *synthetic_walk()[0][: len(time_s), :3].T)
    (tmp_path / "S21R01.eaf").write_bytes(request.param.read_bytes())
    return path, tmp_path / "S21R01.eaf"


ASKING = [(), ("FOG",), (REVIEWER_TIER,), ("all",)]


@pytest.mark.parametrize("tier", ASKING)
def test_a_stored_file_is_rated_once_it_is_reviewed_and_only_by_its_reviewer(stored, tier):
    path, eaf = stored
    assert set(labels_of(path, eaf, label_tier=tier)) == {-1}
    assert set(labels_of(path, eaf.parent, label_tier=tier, label_complete=True)) == {-1}
    review(eaf, (1000, 2000, "fog"), (3000, 4000, ""), (5000, 6000, "akinesia"), (7000, 8000, "NONE."))
    review(eaf, (9000, 10000, "Not visible"))
    assert labels_of(path, eaf, label_tier=tier)[32::64].tolist() == [0, 1, 0, 1, 0, 1, 0, 0, 0, -1] + [0] * 66


@pytest.mark.parametrize("tier", ASKING)
@pytest.mark.parametrize("text", ["none seen", "false positive", "voluntary stop", "FOG?", "turn"])
def test_a_reviewers_free_text_is_refused_until_the_values_are_named(stored, tier, text):
    path, eaf = stored
    review(eaf, (1000, 2000, "FOG"), (3000, 4000, text))
    with pytest.raises(InputError, match=rf"at 3\.000 s: '{re.escape(text)}' on .*--label-tier"):
        labels_of(path, eaf, label_tier=tier)
    assert labels_of(path, eaf, label_tier=(f"{REVIEWER_TIER}=FOG",)).sum() == 64
    assert labels_of(path, eaf, label_tier=("FOG", text)).sum() == 128


def test_the_models_tier_can_be_read_but_is_never_a_raters(stored):
    path, eaf = stored
    stored_ms = sum(end - start for start, end, _ in Eaf(str(eaf)).get_annotation_data_for_tier(MODEL_TIER))
    assert labels_of(path, eaf, label_tier=(MODEL_TIER,)).sum() / 64 == stored_ms / 1000 > 10
    assert gaitcue.assess(path, label=eaf, label_tier=MODEL_TIER).agreement is None


def test_an_offset_of_zero_overrules_the_stored_one(assessed):
    path, eaf = assessed
    review(eaf, (1000, 3000, "FOG"))
    for offset_s, start_s in ((None, 3), (0, 1)):
        episodes = gaitcue.assess(path, label=eaf, label_offset=offset_s).to_frame("rater_episodes")
        assert episodes.start_s.tolist() == [start_s]


def test_with_no_offset_the_video_starts_with_the_first_sample(tmp_path):
    episodes = []
    for start_s in (0, 900):
        gaitcue.assess(write_walk(tmp_path / "walk.csv", start_s=start_s)).save(tmp_path / str(start_s))
        episodes.append(Eaf(str(tmp_path / f"{start_s}/walk.eaf")).get_annotation_data_for_tier(MODEL_TIER))
    assert episodes[0]
    assert episodes[1] == episodes[0]


def test_a_name_or_an_address_is_not_percent_encoded(tmp_path):
    folder = tmp_path / "Müller 1"
    folder.mkdir()
    path = write_walk(folder / "a%20b.csv")
    path.with_suffix(".mp4").touch()
    gaitcue.assess(path).save(tmp_path / "out")
    eaf = tmp_path / "out/a%20b.eaf"
    (video,) = Eaf(str(eaf)).media_descriptors
    assert video["RELATIVE_MEDIA_URL"] == "./../Müller 1/a%20b.mp4"
    assert video["MEDIA_URL"].endswith("/Müller 1/a%20b.mp4")
    review(eaf, (1000, 2000, "FOG"))
    assert labels_of(path, eaf.parent).sum() == 64
    # As version 1 named it.
    eaf.rename(eaf.with_name("a%2520b.eaf"))
    assert labels_of(path, eaf.parent).sum() == 64
