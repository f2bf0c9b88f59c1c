"""The wearable at its pins, with models of its sensor and its flash.

The tests follow one another on one device. The working folder holds `model.gaitcue` and `samples.npy`.
"""
