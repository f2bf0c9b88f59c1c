import numpy as np

from gaitcue.training.frameworks import keras
from gaitcue.training.lite import Lite


def test_converting_and_running_print_nothing(capfd):
    model = keras.Sequential([keras.Input((3,)), keras.layers.Dense(1, kernel_initializer="ones")])
    examples = np.random.default_rng(0).uniform(-1, 1, (50, 3))
    scores = Lite(model, "int8", examples)(examples)
    np.testing.assert_allclose(scores, examples.sum(axis=1), atol=0.05)
    assert capfd.readouterr() == ("", "")
