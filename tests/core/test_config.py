"""Which core is chosen for a model, and which models a core runs."""

import pytest

from gaitcue import InputError, load_model
from gaitcue.core.choosing import chosen_size, config_for
from gaitcue.core.image import pack
from gaitcue.core.sizes import AUTO_SIZES, array_shape
from gaitcue.model.model_file import SHIPPED
from gaitcue_sim.random_models import with_other_weights
from support import SMALL_MODEL


@pytest.mark.parametrize(
    ("name", "expected"), [("default", ["16x8", "medium", "tiny"]), ("paper", ["zu3eg", "medium", "tiny"])]
)
def test_the_size_suits_the_model_and_the_device(name, expected):
    network = load_model(name).network
    assert [chosen_size(network, device=device) for device in AUTO_SIZES] == expected


@pytest.mark.parametrize("size", ["3x1", "8x3", "0x0", "huge", "64x64"])
def test_impossible_arrays_are_refused(size):
    with pytest.raises(InputError):
        array_shape(size)


@pytest.mark.parametrize(
    ("built_for", "expected"),
    [
        ("default", ["default", "trunk"]),
        ("imu", ["default", "imu", "trunk"]),
        ("imu-both", ["default", "imu", "imu-both", "trunk"]),
        ("trunk", ["trunk"]),
        ("paper", ["paper"]),
    ],
)
def test_a_core_runs_the_shipped_models_that_the_docs_say(built_for, expected):
    config = config_for(load_model(built_for).network)
    assert [name for name in SHIPPED if not config.shortfall(load_model(name).network)] == expected


def test_a_core_runs_its_model_with_any_other_weights(default):
    config = config_for(default.network)
    assert config.shortfall(with_other_weights(default, seed=0).network) == []


def test_a_core_with_only_the_first_front_end_names_the_one_that_it_lacks(default):
    with pytest.raises(InputError, match="no room for its front end band-energy-swing"):
        pack(default, config_for(load_model(SMALL_MODEL).network))


def test_the_accumulators_are_no_wider_than_the_longest_sum_needs(default):
    config = config_for(default.network)
    assert config.sum_bits == config.required_by(default.network).sum_bits == 22
