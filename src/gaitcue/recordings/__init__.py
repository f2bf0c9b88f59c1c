"""One reader for every command: from a sensor's export to samples at 64 Hz.

It is a pipeline of five packages, each of which imports only from those before it: `sources`, `columns`, `timing`,
`labels` and `datasets`. `datasets.stream.RecordingStream` takes one recording through them.
"""

from gaitcue.recordings.datasets.collection import open_recording, read_recording, read_recordings
from gaitcue.recordings.recording import LowerBackError, NoGyroscopeError, ReadOptions, Recording, Stretch, Summary
from gaitcue.recordings.synthetic import write_synthetic_walk

__all__ = [
    "LowerBackError",
    "NoGyroscopeError",
    "ReadOptions",
    "Recording",
    "Stretch",
    "Summary",
    "open_recording",
    "read_recording",
    "read_recordings",
    "write_synthetic_walk",
]
