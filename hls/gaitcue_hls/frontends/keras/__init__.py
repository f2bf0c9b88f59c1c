"""The front end for Keras: one walk, and one table of layers.

A model comes either `saved`, as a file of Keras 3 that is read as data, or `live`, as the objects of Keras 2 and
QKeras. Only the second needs TensorFlow.
"""
