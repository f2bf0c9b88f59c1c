"""What the program needs from the operating system: output files and folders, caches, progress bars, and signals."""

import time

# A source file that was changed after this moment may differ from the code that is running.
LOADED_AT_NS = time.time_ns()
