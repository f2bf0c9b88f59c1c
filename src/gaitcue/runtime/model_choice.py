"""Which model suits a recording, and which sensors a model reads."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from gaitcue.errors import InputError
from gaitcue.model import Model
from gaitcue.model.model_file import load_model
from gaitcue.recordings import ReadOptions, Summary
from gaitcue.recordings.recording import log
from gaitcue.signals import is_gyro

_WITH_GYRO = "imu"
_WITHOUT_GYRO = "default"


def sites_of(model: Model) -> tuple[str, ...]:
    if not model.sites:
        raise InputError("This model names no sensor sites, so it cannot be run on recordings.")
    return model.sites


@dataclass(frozen=True)
class ModelChoice:
    """The model that was named, or else for each recording `imu` if it has a gyroscope to use, and `default` if not.

    Read with `options`, and then give `name_for` the sites that were read: a stream's `sites`, or a stretch's.
    """

    options: ReadOptions
    name: str
    is_open: bool

    @classmethod
    def of(
        cls, options_for: Callable[[tuple[str, ...]], ReadOptions], name: str | None, *, may_choose: bool
    ) -> "ModelChoice":
        """`options_for` takes the sites to read. `may_choose` is false where an engine may not suit another model."""
        is_open = name is None and may_choose
        name = name or _WITHOUT_GYRO
        options = options_for(sites_of(load_model(name)))
        return cls(replace(options, optional_gyro=("ankle",)) if is_open else options, name, is_open)

    def name_for(self, sites: Sequence[str], summary: Summary) -> str:
        """A choice of `imu` is logged, and added to the summary's notes."""
        if not (self.is_open and any(map(is_gyro, sites))):
            return self.name
        note = f"The model {_WITH_GYRO} is used, because there is a gyroscope; --model {_WITHOUT_GYRO} ignores it."
        summary.notes.append(note)
        log.info("%s", note)
        return _WITH_GYRO
