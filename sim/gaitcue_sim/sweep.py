"""Timing and synthesising every named size of the core. Finished sizes are kept, so that a sweep resumes."""

import hashlib
import json
import uuid
from pathlib import Path
from typing import Any, cast

from gaitcue.core.sizes import SIZES
from gaitcue.model import Model
from gaitcue.model.model_file import model_bytes, save_model
from gaitcue.synthesis.flow import SYNTHESIS, synthesise
from gaitcue.system.digests import code_digest, value_digest
from gaitcue.system.files import write_json
from gaitcue.system.folders import OutputFolder
from gaitcue.system.progress import progress_bar
from gaitcue_sim.bench import SizeFigures, measure

_ROW = "row.json"
_PLOT = "sizes.png"


def sweep(model: Model, out: Path) -> list[SizeFigures]:
    """Time every named size, estimate it for the ZU3EG, and plot them. Each size has a folder in `out`."""
    from gaitcue.report.plots import save_sizes

    key = _key(model)
    plot_folder = OutputFolder(out, "sweep")
    plot_folder.check([_PLOT])
    # Another model's figures go first, so that an interrupted sweep leaves none beside this one's.
    with plot_folder.replacing():
        pass
    rows = {size: _finished_row(out / size, key) for size in SIZES}
    waiting = [size for size in SIZES if not rows[size]]
    for size in waiting:
        OutputFolder(out / size, SYNTHESIS).clear()

    for size in progress_bar(waiting, "sizes", "size"):
        row = {**synthesise(model, "zu3eg", out / size, size), **measure(model, size)}
        with OutputFolder(out / size, SYNTHESIS).adding() as scratch:
            save_model(model, scratch / "model.gaitcue")
            write_json(scratch / _ROW, {**row, "sha256": _checksum(row, key)})
        rows[size] = row
    table = [cast(SizeFigures, {name: row[name] for name in SizeFigures.__annotations__}) for row in rows.values()]
    with plot_folder.adding() as scratch:
        save_sizes(scratch / _PLOT, table)
    return table


def _key(model: Model) -> str:
    """All that the figures depend on: the model, the RTL, the code that writes and times it, and the tools."""
    # Code that is being edited matches nothing, now or later.
    code = code_digest(Path(__file__).parent) or uuid.uuid4().hex
    return value_digest(code, model_bytes(model))


def _checksum(row: dict[str, Any], key: str) -> str:
    return hashlib.sha256(json.dumps([key, row]).encode()).hexdigest()


def _finished_row(folder: Path, key: str) -> dict[str, Any]:
    """Empty if the size has not been done, or was done for another key, or if its file is damaged."""
    try:
        row = json.loads((folder / _ROW).read_bytes())
        is_sound = row.pop("sha256") == _checksum(row, key) and row["size"] == folder.name
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return {}
    return row if is_sound else {}
