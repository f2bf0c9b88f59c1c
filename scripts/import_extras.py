"""Imports every library of every extra, and fails if a fast path is off."""

import importlib
import sys

from gaitcue.errors import MODULES_OF_EXTRA
from gaitcue.system.compiled import CompiledLoop

# This one chooses Keras 2, and so must come before TensorFlow.
importlib.import_module("gaitcue.training.frameworks")
modules = sorted({module for extra in MODULES_OF_EXTRA.values() for module in extra})
for module in modules:
    importlib.import_module(module)

compiled_abs = CompiledLoop(lambda x: abs(x)).for_samples(10**9)
if compiled_abs is None or compiled_abs(-1) != 1:
    sys.exit("numba is installed, but its loops do not run.")
print(f"All {len(modules)} libraries of the extras import.")
