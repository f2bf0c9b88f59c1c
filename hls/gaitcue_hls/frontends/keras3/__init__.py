"""The front end for Keras 3. It reads a model's file as data, since Keras 3 cannot be installed beside every QKeras."""
