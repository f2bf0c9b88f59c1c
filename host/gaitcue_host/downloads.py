"""Noticing a bitstream that another process has loaded. An overlay's own `is_loaded` sees only its own process."""

from pathlib import Path

from gaitcue_host.library import pynq

# PYNQ's shared record, up to 3.1 and from 4.0.
_RECORD_NAMES = ("global_pl_state.json", "global_pl_state_.json")


class DownloadWatch:
    """It is made just after a download."""

    def __init__(self) -> None:
        self._changes = _last_changes()
        self._download = _recorded_download()

    def has_seen_another(self) -> bool:
        """Reading the record can hash the whole bitstream, so it is read only once its file has changed."""
        changes = _last_changes()
        # `PL.reset()` removes the record, and leaves the FPGA alone.
        if changes == self._changes or not changes:
            return False
        if _recorded_download() != self._download:
            return True
        self._changes = changes
        return False


def _last_changes() -> list[tuple[int, int]]:
    paths = [Path(pynq.pl_server.global_state.STATE_DIR, name) for name in _RECORD_NAMES]
    statuses = [path.stat() for path in paths if path.exists()]
    return [(status.st_mtime_ns, status.st_size) for status in statuses]


def _recorded_download() -> object:
    if not pynq.pl_server.global_state.global_state_file_exists():
        return None
    try:
        state = pynq.pl_server.global_state.load_global_state()
    except (OSError, ValueError):
        # It is half written, or its bitstream has gone. That equals no other record.
        return object()
    return state.bitfile_name, state.timestamp
