"""Cueing from a laptop: a sensor's samples in, a metronome and markers out, and a record of both."""
