"""The optimisation loop: sequence to sequence, so that every sample of a crop is a training example."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from tqdm import trange

from gaitcue.engine import check_equal
from gaitcue.model import Model
from gaitcue.network import Conv, Network
from gaitcue.recordings import Stretch
from gaitcue.reference import ReferenceEngine
from gaitcue.training.architecture import LINEAR_PATH, Recipe
from gaitcue.training.batches import Batches
from gaitcue.training.frameworks import keras, tf
from gaitcue.training.keras_engine import QKerasEngine
from gaitcue.training.keras_model import keras_name, quantise_after_training, to_keras, with_keras_weights

_CHECKED_SAMPLES = 4096


class Fitted(NamedTuple):
    network: Network
    keras_model: Any


def fit(
    network: Network,
    stretches: Sequence[Stretch],
    recipe: Recipe,
    seed: int,
    *,
    quantised: bool = True,
    anchored: bool = False,
    progress: bool = False,
) -> Fitted:
    """Train from `network`'s weights. Decay pulls them toward zero, or if `anchored`, back to where they began."""
    model = to_keras(network, quantised=quantised, front_end=False)
    batches = Batches(stretches, network, recipe, seed)
    optimiser = keras.optimizers.legacy.Adam(keras.optimizers.schedules.CosineDecay(recipe.learning_rate, recipe.steps))
    convs = {
        layer: model.get_layer(keras_name(tensor, layer))
        for tensor, layer in enumerate(network.layers, 1)
        if isinstance(layer, Conv)
    }
    leashes = [
        (weight, weight.numpy() * anchored, recipe.linear_decay if conv.name == LINEAR_PATH else recipe.weight_decay)
        for conv, layer in convs.items()
        for weight in (layer.weights if anchored else [layer.kernel])
    ]

    @tf.function(autograph=False)
    def step(inputs: Any, labels: Any, weights: Any) -> Any:
        with tf.GradientTape() as tape:
            logits = model(inputs, training=True)[:, network.span :, 0]
            targets = labels + recipe.label_smoothing * (1 - 2 * labels)
            loss = tf.reduce_mean(weights * tf.nn.sigmoid_cross_entropy_with_logits(targets, logits))
            total = loss + sum(decay * tf.reduce_sum(tf.square(weight - home)) for weight, home, decay in leashes)
        optimiser.apply_gradients(
            zip(tape.gradient(total, model.trainable_weights), model.trainable_weights, strict=True)
        )
        return loss

    with trange(recipe.steps, desc="training", unit="step", disable=not progress) as steps:
        for _ in steps:
            steps.set_postfix(loss=f"{float(step(*batches.draw())):.3f}", refresh=False)

    if not quantised:
        inputs = np.concatenate([batches.draw().inputs for _ in range(8)])
        return Fitted(quantise_after_training(network, model, inputs), model)
    for conv, layer in convs.items():
        # A quantiser that had to be wider than 8 bits does not saturate by itself.
        layer.kernel.assign(tf.clip_by_value(layer.kernel, *np.array([-128, 127]) / 2.0**conv.weight_fraction_bits))
    return Fitted(with_keras_weights(network, model), model)


def check_against_keras(model: Model, keras_model: Any, stretches: Sequence[Stretch]) -> int:
    """Prove that `model` is the network that was trained. Returns how many samples were compared."""
    trained, reference = QKerasEngine(model, keras_model), ReferenceEngine(model)
    parts = [stretch[:_CHECKED_SAMPLES] for stretch in stretches[:32]]
    for part in parts:
        got, expected = trained.run_alone(part.samples), reference.run_alone(part.samples)
        check_equal(got, expected, "the trained Keras model", part.recording, part.row)
    return sum(map(len, parts))
