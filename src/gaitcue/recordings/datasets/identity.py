"""What is known about a recording before it is read."""

from collections.abc import Mapping
from dataclasses import dataclass

from gaitcue.recordings.sources.buffered import BufferedSource
from gaitcue.recordings.sources.files import InputFile


@dataclass(frozen=True)
class RecordingIdentity:
    path: str  # as messages name it
    stem: str
    part: str = ""  # what tells it from the other recordings in a long table
    # From a table of metadata.
    patient: str | None = None
    visit: str | None = None
    placement: str | None = None
    recording: str | None = None  # the name that it shares with the recording's other files
    # Its other columns, by their headings. None if it has no row for this recording.
    conditions: Mapping[str, str] | None = None

    @property
    def name(self) -> str:
        return f"{self.stem}_{self.part}" if self.part else self.stem


@dataclass(frozen=True)
class RecordingFile:
    """Where a recording is. Until `split_file` has looked inside, it may still prove to be several."""

    file: InputFile
    identity: RecordingIdentity
    in_folder: bool = False  # whether it was only found in a folder or a zip, and so may be no recording
    members: tuple["RecordingFile", ...] = ()  # all of its files, if it has several
    source: BufferedSource | None = None  # once `split_file` has opened the file
