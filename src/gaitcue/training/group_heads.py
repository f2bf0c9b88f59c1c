"""Corrections to the score, one for each data set and one for each patient, that exist only while training.

Clinics disagree on what a freeze looks like: one labels trembling, another steps that shrink. With a single head, the
network settles the disagreement by learning to tell the clinics apart, which does not carry over to a new patient. With
these, the layers learn what serves every group, and the head that ships is the groups' average.
"""

from collections.abc import Sequence

import numpy as np

from gaitcue.recordings import Stretch
from gaitcue.recordings.datasets.grouping import by_patient
from gaitcue.training.frameworks import Tensor, tf
from gaitcue.training.recipe import Recipe


class GroupHeads:
    def __init__(self, stretches: Sequence[Stretch], recipe: Recipe, features: int, hidden: int) -> None:
        data_sets = [own[0].data_set for own in by_patient(stretches).values()]
        names, set_of_patient = np.unique(data_sets, return_inverse=True)
        in_set = np.eye(len(names), dtype=np.float32)[set_of_patient]
        # Less its mean, so that the sets' corrections add up to nothing.
        self._in_set = in_set - 1 / in_set.shape[1]
        # A weight for each of the front end's features, for each channel that the head reads, and a bias.
        self._penalties = recipe.head_penalties
        decays = [recipe.linear_decay, recipe.weight_decay, self._penalties.bias_decay]
        self._decay = np.repeat(decays, [features, hidden, 1]).astype(np.float32)
        self._of_set = tf.Variable(tf.zeros((in_set.shape[1], len(self._decay))))
        self._of_patient = tf.Variable(tf.zeros((len(data_sets), len(self._decay))))
        self.variables = [self._of_set, self._of_patient]

    def correction(self, features: Tensor, hidden: Tensor, patients: Tensor) -> Tensor:
        """[crop, time]. A synthetic crop belongs to no patient, and gets none."""
        whose = tf.one_hot(patients, len(self._in_set))
        weights = whose @ (tf.matmul(self._in_set, self._of_set) + self._of_patient)
        inputs = tf.concat([features, hidden, tf.ones_like(hidden[..., :1])], axis=-1)
        return tf.reduce_sum(inputs * weights[:, None], axis=-1)

    def penalty(self) -> Tensor:
        of_sets = tf.reduce_mean(tf.square(self._of_set), axis=0)
        of_patients = tf.reduce_sum(tf.square(self._of_patient), axis=0)
        squares = self._penalties.data_set * of_sets + self._penalties.patient * of_patients
        return tf.reduce_sum(self._decay * squares)
