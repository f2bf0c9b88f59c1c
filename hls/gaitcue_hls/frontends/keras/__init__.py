"""Keras 2 and QKeras. Only this package needs TensorFlow."""
