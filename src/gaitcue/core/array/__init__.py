"""How a network runs on the shared array: its stages, their places in memory, the schedule and the program."""
