"""Small imitations of public TCNs in Keras 3. `TF_USE_LEGACY_KERAS=0 python keras_3_models.py FOLDER` saves them.

Each model comes with a .npz of inputs `x`, and of the answers `y` that Keras gave.
"""

import sys
from pathlib import Path

import keras
import numpy as np
from keras import layers
from tcn import TCN
from tones import stored_inputs, tones


def packaged(x):
    x = TCN(8, 3, dilations=(1, 2, 4), use_batch_norm=True)(x)
    return layers.Dense(4, "softmax")(x)


def ecg_tcn(x):
    """A centred first convolution, causal residual blocks, and a dense layer on the whole window."""
    x = layers.Conv1D(2, 11, padding="same")(x)
    for dilation in (1, 2, 4):
        skip = layers.Conv1D(6, 1)(x) if dilation == 1 else x
        for _ in range(2):
            x = layers.Conv1D(6, 5, padding="causal", dilation_rate=dilation)(x)
            x = layers.Dropout(0.1)(layers.ReLU()(layers.BatchNormalization(momentum=0.8)(x)))
        x = layers.Activation("relu")(layers.Add()([x, skip]))
    return layers.Dense(4, "softmax")(layers.Flatten()(x))


def wake_word(x):
    """Written in two dimensions, over a column. Each block filters its halves with kernels of different lengths."""
    x = layers.Conv2D(12, (3, 1), strides=(3, 1), use_bias=False, activation="relu")(keras.ops.expand_dims(x, 2))
    for short, long in ((3, 5), (2, 3)):
        first, second = keras.ops.split(x, 2, axis=-1)
        first = layers.DepthwiseConv2D((short, 1))(first)[:, long - short :]
        x = layers.Concatenate()([first, layers.DepthwiseConv2D((long, 1))(second)])
        x = layers.ReLU()(layers.BatchNormalization(momentum=0.8)(layers.Conv2D(12, 1, use_bias=False)(x)))
    x = layers.AveragePooling2D((x.shape[1], 1))(x)
    return layers.Dense(1, "sigmoid")(layers.Flatten()(x))


# Each model's time steps, channels and classes, and the suffixes with which it is stored.
MODELS = {
    packaged: (40, 3, 4, (".keras", ".h5")),
    ecg_tcn: (70, 1, 4, (".keras",)),
    wake_word: (33, 40, 2, (".keras",)),
}

if __name__ == "__main__":
    folder = Path(sys.argv[1])
    for make, (steps, channels, classes, suffixes) in MODELS.items():
        keras.utils.set_random_seed(0)
        inputs = keras.Input((steps, channels))
        model = keras.Model(inputs, make(inputs))
        model.compile(keras.optimizers.Adam(5e-3), "sparse_categorical_crossentropy" if classes > 2 else "bce")
        model.fit(*tones(96, steps, channels, classes, seed=0), epochs=50, verbose=0)
        # Without the optimiser's state, which would triple the files.
        model = keras.Model(model.input, model.output, name=make.__name__)
        x = stored_inputs(steps, channels, classes)
        np.savez(folder / make.__name__, x=x, y=model(x.astype(np.float32)).numpy())
        for suffix in suffixes:
            model.save(folder / f"{make.__name__}{suffix}")
