"""Finding the sensors on the lower back, for which an assessor has a network of its own."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from gaitcue.errors import InputError
from gaitcue.recordings import ReadOptions, Recording, read_recordings

log = logging.getLogger(__name__)


def read_lower_backs(paths: Sequence[Path], options: ReadOptions, legs: Sequence[Recording]) -> Iterator[Recording]:
    """From each path whose recordings have one. `legs` were read from the same paths, and name the patients."""
    leg_of = {(leg.summary.source, leg.name): leg for leg in legs}
    for path in paths:
        try:
            backs = read_recordings(path, replace(options, sites=("trunk",), site=("trunk",), as_study=True))
        except InputError as error:
            log.info("%s does not train the network for the lower back: %s", path, error)
            continue
        for back in backs:
            leg = leg_of[back.summary.source, back.name]
            # A file's only sensor is read for whichever site is asked for.
            if back.summary.columns != leg.summary.columns:
                stretches = [replace(each, patient=leg.patient, data_set=leg.data_set) for each in back.stretches]
                yield replace(leg, stretches=tuple(stretches), summary=back.summary)
