"""The software side of the core: its sizes, its registers, and a model packed for it."""
