import json

import numpy as np
import pytest

import gaitcue
from gaitcue import ReadOptions, ReferenceEngine, load_model, read_recording, read_recordings
from gaitcue.recordings import write_synthetic_walk
from gaitcue.runtime.detection import Detection
from gaitcue.runtime.fallback import BOTH, Fallback, GyroWatch, LegWatch
from gaitcue.runtime.model_choice import ModelChoice
from gaitcue.signals import BOTH_LEGS, ONE_LEG, RATE_HZ, SIDES, UNLABELLED

FAULTS = ["missing", "zero", "stuck", "lying still", "stuck gyroscope"]


@pytest.fixture(scope="module")
def both_legs(tmp_path_factory):
    return write_synthetic_walk(tmp_path_factory.mktemp("legs") / "walk.txt", sites=BOTH_LEGS)


def damaged(path, folder, *faults):
    """Each fault is a kind, a leg's number, and its start and end in seconds."""
    table = np.loadtxt(path, skiprows=1)
    for kind, leg, start_s, end_s in faults:
        part = table[start_s * RATE_HZ : end_s * RATE_HZ, 1 + 6 * leg : 7 + 6 * leg]
        if kind == "lying still":
            part[:] = np.random.default_rng(0).normal([0, 0, 1000, 1, 0, -1], [5, 5, 5, 0.3, 0.3, 0.3], part.shape)
        elif kind == "stuck gyroscope":
            part[:, 3:] = part[0, 3:]
        else:
            part[:] = {"missing": np.nan, "zero": 0, "stuck": part[0]}[kind]
    np.savetxt(folder / "damaged.txt", table, "%.10g", header=path.read_text().partition("\n")[0], comments="")
    return folder / "damaged.txt"


def outputs(path, **keywords):
    return gaitcue.detect(path, **keywords).to_frame().to_numpy()


def alone(path, leg):
    return outputs(path, site=f"ankle-{SIDES[leg]}")


def test_two_live_legs_get_exactly_the_model_of_both(run, both_legs, tmp_path):
    printed = json.loads(run("detect", both_legs, "--json", "--scores", tmp_path / "s.csv").out)
    (stretch,) = read_recording(both_legs, ReadOptions(BOTH_LEGS)).stretches
    expected = ReferenceEngine(load_model("imu-both")).run(stretch.samples)
    assert printed["model"] == "imu-both"
    assert np.array_equal(np.loadtxt(tmp_path / "s.csv", delimiter=",", skiprows=1)[:, 1:].T, expected[:3])
    assert not any("alone" in note for note in printed["notes"])


@pytest.mark.parametrize(
    ("flag", "model"), [("--site=ankle", "imu-both"), ("--site=ankle-right", "imu"), ("--engine=reference", "default")]
)
def test_flags_narrow_the_choice(run, both_legs, flag, model):
    assert json.loads(run("detect", both_legs, flag, "--json").out)["model"] == model


@pytest.mark.parametrize("leg", [0, 1])
@pytest.mark.parametrize("kind", FAULTS)
def test_a_sensor_that_is_dead_throughout_gives_the_result_of_the_other_leg(both_legs, tmp_path, kind, leg):
    found = outputs(damaged(both_legs, tmp_path, (kind, leg, 0, 76)))
    # A sensor that still shows gravity may be on a leg at rest, until the walk begins at 4 s.
    known_from = 0 if kind in ("missing", "zero") else 6 * RATE_HZ
    assert np.array_equal(found[known_from:], alone(both_legs, 1 - leg)[known_from:])


@pytest.mark.parametrize("model", [None, "imu-both"])
@pytest.mark.parametrize("kind", FAULTS)
def test_the_legs_may_take_turns_to_be_dead(both_legs, tmp_path, kind, model):
    path = damaged(both_legs, tmp_path, (kind, 0, 0, 15), (kind, 1, 28, 76))
    found = outputs(path, model=model)
    (stretch,) = read_recording(path, ModelChoice.of(ReadOptions, model, may_choose=True).options).stretches
    assert len(found) == 76 * RATE_HZ
    for name, channels, start_s, end_s in (
        ("imu", (6, 12), 6, 24),
        ("imu-both", (0, 12), 26, 28),
        ("imu", (0, 6), 30, 76),
    ):
        expected = ReferenceEngine(load_model(name)).run(stretch.samples[:, slice(*channels)])
        part = slice(start_s * RATE_HZ, end_s * RATE_HZ)
        assert np.array_equal(found[part, 1:].T, np.array(expected[:3])[:, part])


@pytest.mark.parametrize("value", [np.nan, 0, 35])
def test_one_legs_accelerometer_is_scored_alone_while_its_gyroscope_is_dead(tmp_path, value):
    path = write_synthetic_walk(tmp_path / "walk.txt", sites=ONE_LEG)
    table = np.loadtxt(path, skiprows=1)
    table[12 * RATE_HZ : 30 * RATE_HZ, 4:7] = value
    np.savetxt(path, table, "%.10g", header=path.read_text().partition("\n")[0], comments="")
    result = gaitcue.detect(path)
    found = result.to_frame().to_numpy()
    (stretch,) = read_recording(path, ModelChoice.of(ReadOptions, None, may_choose=True).options).stretches
    for name, channels, start_s, end_s in ("imu", 6, 0, 12), ("default", 3, 13, 39), ("imu", 6, 40, 76):
        expected = ReferenceEngine(load_model(name)).run(stretch.samples[:, :channels])
        part = slice(start_s * RATE_HZ, end_s * RATE_HZ)
        assert np.array_equal(found[part, 1:].T, np.array(expected[:3])[:, part])
    assert found[13 * RATE_HZ : 30 * RATE_HZ, 3].any()
    assert any(note.startswith("The model default scored 2") for note in result.summary.notes)
    watch = GyroWatch()
    in_pieces = np.concatenate([watch(piece) for piece in np.array_split(stretch.samples, 700)])
    assert np.array_equal(in_pieces, GyroWatch()(stretch.samples))


def test_a_gyroscope_that_reads_zero_at_rest_is_not_dead():
    samples = np.random.default_rng(0).normal([0, 1000, 0, 0, 0, 0], [8, 8, 8, 0, 0, 0], (640, 6)).astype(np.int16)
    assert (GyroWatch()(samples) == BOTH).all()


def test_the_notes_say_which_leg_was_scored(run, both_legs, tmp_path):
    printed = run("detect", damaged(both_legs, tmp_path, ("missing", 0, 0, 76)), "--json")
    note = "The model imu scored the right leg alone for 76 s, because the left sensor was dead or lay still."
    assert note in json.loads(printed.out)["notes"]
    assert note in printed.err


def test_time_breaks_only_where_neither_leg_has_values(both_legs, tmp_path):
    summary = gaitcue.detect(damaged(both_legs, tmp_path, ("missing", 0, 10, 30), ("missing", 1, 28, 50))).summary
    assert (summary.stretches, summary.samples) == (2, 74 * RATE_HZ)


def test_neither_the_chunks_nor_the_future_change_a_result(both_legs, tmp_path):
    path = damaged(both_legs, tmp_path, ("lying still", 0, 8, 18), ("stuck", 1, 35, 50))
    recording = read_recording(path, ReadOptions(BOTH_LEGS))
    model = load_model("imu-both")

    def scores(chunk_samples):
        fallback = Fallback.of(model, recording.summary)
        detection = Detection(recording.chunks(chunk_samples), ReferenceEngine(model), fallback=fallback)
        return np.concatenate([np.column_stack([*output, output.allowed]) for _, _, output in detection])

    assert np.array_equal(scores(13), scores(10_000))


def test_time_with_a_dead_sensor_is_not_personalised_on(both_legs, tmp_path):
    path = damaged(both_legs, tmp_path, ("zero", 1, 50, 76))
    name, (recording,) = ModelChoice.of(ReadOptions, None, may_choose=True).read_patient(path)
    is_left_out = recording.stretches[0].label == UNLABELLED
    assert name == "imu-both"
    assert is_left_out[51 * RATE_HZ :].all()
    assert not is_left_out[: 50 * RATE_HZ].any()


def test_no_real_freeze_passes_for_a_dead_sensor(stanford):
    options = ModelChoice.of(ReadOptions, None, may_choose=True).options
    for recording in read_recordings(stanford, options):
        for stretch in recording.stretches:
            assert stretch.sites == BOTH_LEGS
            assert (LegWatch()(stretch.samples) == BOTH).all(), recording.name
            for leg in np.hsplit(stretch.samples, 2):
                assert (GyroWatch()(leg) == BOTH).all(), recording.name
