"""Training an LSTM with Esfahani's optimiser, learning rate schedule and early stopping."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from gaitcue.methods.lstm.batches import WindowBatch
from gaitcue.methods.lstm.network import fused_logits
from gaitcue.metrics.curves import LearningCurve
from gaitcue.training.frameworks import keras, tf

_FIRST_LEARNING_RATE = 0.005
_EPOCHS_PER_DECAY = 3
_LEARNING_RATE_DECAY = 0.7
# It multiplies half the sum of squares, as in MATLAB.
_L2_PENALTY = 0.0008
_OVERFITTED_LOSS_RATIO = 1.15
_PATIENCE_EPOCHS = 5


def is_overfitted(losses: LearningCurve) -> bool:
    """Esfahani's rule: the validation loss has been 15 % above the training loss for five epochs in a row."""
    worse = np.array(losses["validation"]) > _OVERFITTED_LOSS_RATIO * np.array(losses["training"])
    return int(worse[-_PATIENCE_EPOCHS:].sum()) == _PATIENCE_EPOCHS


class Trainer:
    def __init__(self, model: Any) -> None:
        self._model = model
        self._optimiser = keras.optimizers.legacy.Adam(beta_1=0.8, beta_2=0.99, global_clipnorm=1.0)
        signature = [tf.TensorSpec(model.input_shape), tf.TensorSpec([None])]
        self._compiled_step = tf.function(self._step, input_signature=signature, autograph=False)

    def train_with_early_stopping(
        self, make_epoch: Callable[[], Iterable[WindowBatch]], validation: WindowBatch, max_epochs: int
    ) -> LearningCurve:
        inputs = tf.constant(validation.inputs)
        labels = tf.constant(validation.labels)
        losses = LearningCurve(training=[], validation=[])
        for epoch in range(max_epochs):
            learning_rate = _FIRST_LEARNING_RATE * _LEARNING_RATE_DECAY ** (epoch // _EPOCHS_PER_DECAY)
            losses["training"].append(self.train_epoch(make_epoch(), learning_rate))
            losses["validation"].append(float(self._loss(inputs, labels, training=False)))
            if is_overfitted(losses):
                break
        return losses

    def train_epoch(self, batches: Iterable[WindowBatch], learning_rate: float) -> float:
        """Returns the mean loss of the windows, each taken before the update that it caused."""
        self._optimiser.learning_rate = learning_rate
        total_loss = 0.0
        window_count = 0
        for inputs, labels in batches:
            loss = float(self._compiled_step(inputs, labels))
            total_loss += loss * len(labels)
            window_count += len(labels)
        return total_loss / max(window_count, 1)

    def _loss(self, inputs: Any, labels: Any, training: bool) -> Any:
        logits = fused_logits(self._model, inputs, training)
        return tf.reduce_mean(tf.nn.sigmoid_cross_entropy_with_logits(labels, logits))

    def _step(self, inputs: Any, labels: Any) -> Any:
        kernels = [layer.weights[0] for layer in self._model.layers if layer.weights]
        with tf.GradientTape() as tape:
            loss = self._loss(inputs, labels, training=True)
            penalty = _L2_PENALTY * sum(tf.nn.l2_loss(kernel) for kernel in kernels)
            penalised_loss = loss + penalty
        variables = self._model.trainable_weights
        gradients = tape.gradient(penalised_loss, variables)
        self._optimiser.apply_gradients(zip(gradients, variables, strict=True))
        return loss
