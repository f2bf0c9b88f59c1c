"""ELAN both ways: the files that `assess` writes, and reading them back after review."""

import json
import time
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from pympi.Elan import Eaf
from scipy.signal import resample_poly

import gaitcue
from gaitcue import ReadOptions, read_recording
from gaitcue.recordings.labels.elan import MODEL_TIER, REVIEWER_TIER, read_eaf, write_eaf
from gaitcue.recordings.synthetic import synthetic_walk
from support import write_table

STORED = Path(__file__).parents[1] / "stored/assessment-1/S21R01.eaf"
STORED_EPISODES_MS = [(20015, 25765), (58265, 65765)]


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
    freeze = result.to_frame("samples").freeze
    assert 0 < freeze.mean() < 1
    assert np.array_equal(labels_of(path, tmp_path / "out" / "walk 1.2.eaf"), freeze)
    assert np.array_equal(labels_of(path, tmp_path / "out"), freeze)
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


def test_the_file_keeps_the_stored_format(tmp_path):
    write_eaf(tmp_path / "new.eaf", STORED_EPISODES_MS, 0.0, None, tmp_path)
    assert read_eaf(tmp_path / "new.eaf") == read_eaf(STORED)
    assert [annotation[1:3] for annotation in read_eaf(STORED).annotations] == STORED_EPISODES_MS

    new, stored = (ElementTree.parse(path).getroot() for path in (tmp_path / "new.eaf", STORED))
    assert new.attrib | {"DATE": ""} == stored.attrib | {"DATE": ""}
    for tag in ("HEADER", "PROPERTY", "TIER", "LINGUISTIC_TYPE"):
        assert [each.attrib for each in new.iter(tag)] == [each.attrib for each in stored.iter(tag)]
    last_used = new.findtext("HEADER/PROPERTY[@NAME='lastUsedAnnotationId']")
    assert [each.get("ANNOTATION_ID") for each in new.iter("ALIGNABLE_ANNOTATION")][-1] == f"a{last_used}"


def test_equal_runs_write_equal_files_and_nothing_else(tmp_path, monkeypatch, capsys):
    path = tmp_path / "Müller 山田.eaf"
    write_eaf(path, STORED_EPISODES_MS, 1.5, None, tmp_path)
    first = path.read_bytes()
    monkeypatch.setattr(time, "strftime", lambda _: "2040-01-01T00:00:00+00:00")
    write_eaf(path, STORED_EPISODES_MS, 1.5, None, tmp_path)
    assert path.read_bytes() == first
    assert list(tmp_path.iterdir()) == [path]
    assert capsys.readouterr().out == ""


def review(eaf, *annotations):
    document = Eaf(str(eaf))
    for annotation in annotations:
        document.add_annotation(REVIEWER_TIER, *annotation)
    document.to_file(str(eaf))


@pytest.mark.parametrize(
    ("annotations", "frozen"),
    [([(1000, 3000, ""), (4000, 5000, "turn")], [*range(192, 320), *range(384, 448)]), ([(0, 900, "none")], [])],
)
def test_the_reviewers_tier_takes_the_place_of_the_models(assessed, annotations, frozen):
    path, eaf = assessed
    review(eaf, *annotations)
    assert np.flatnonzero(labels_of(path, eaf)).tolist() == frozen


def test_so_it_does_in_elans_text_export(assessed):
    path, eaf = assessed
    rows = [f"{MODEL_TIER}\t\t1.0\t9.0\tFOG", f"{REVIEWER_TIER}\t\t2.0\t3.0\tFOG", f"{REVIEWER_TIER}\t\t5.0\t6.0\tnone"]
    eaf.with_suffix(".txt").write_text("\n".join(rows))
    assert np.flatnonzero(labels_of(path, eaf.with_suffix(".txt"))).tolist() == list(range(128, 192))


def test_the_model_is_never_compared_with_its_own_unreviewed_episodes(assessed, run, tmp_path):
    path, eaf = assessed
    printed = run("assess", path, "--label", eaf.parent, "--out", tmp_path / "again", "--json")
    assert "model-labelled, and not reviewed" in printed.err
    assert json.loads(printed.out)["agreement"] is None
    assert "No recording is rated" in run("adapt", path, "--label", eaf.parent, "--out", tmp_path / "m", code=2).err


def test_a_review_is_never_lost(assessed, run):
    path, eaf = assessed
    review(eaf, (1000, 3000, "FOG"))
    reviewed = eaf.read_bytes()
    assert "Choose another folder" in run("assess", path, "--label", eaf.parent, "--out", eaf.parent, code=2).err
    run("assess", path, "--out", eaf.parent)
    assert eaf.with_name("walk.eaf.1.bak").read_bytes() == reviewed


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
    again = gaitcue.assess(sets, label=tmp_path / "out", label_tier=MODEL_TIER).to_frame()
    assert again.rater_percent_frozen.tolist() == again.percent_frozen.tolist()
