"""The table of engines. Each imports what it needs only when it is chosen."""

import logging
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from gaitcue.cli.options import DEFAULT_BITSTREAM
from gaitcue.core.choosing import chosen_size
from gaitcue.core.pipeline import USUAL_CLOCK_MHZ
from gaitcue.core.sizes import AUTO, DEFAULT_SIZE
from gaitcue.errors import choose
from gaitcue.model import Model
from gaitcue.runtime.engine import Engine
from gaitcue.runtime.reference import ReferenceEngine

log = logging.getLogger(__name__)


def _resolved_size(model: Model, size: str, clock_mhz: float) -> str:
    """Replace `auto` with the size that it stands for, and tell the user which that is."""
    if size == AUTO:
        size = chosen_size(model.network, clock_mhz=clock_mhz)
        log.info("The core's size is %s; --size chooses another.", size)
    return size


def for_hardware(model: Model) -> Model:
    """The model as it comes out of hls4ml's graph. The base install has no hls4ml, and builds the same core without."""
    if find_spec("hls4ml") is None:
        return model
    from gaitcue_hls.project import through_graph

    return through_graph(model)


def _qkeras(model: Model, **_: object) -> Engine:
    from gaitcue.training.keras_engine import QKerasEngine

    return QKerasEngine(model)


def _hls(model: Model, **_: object) -> Engine:
    from gaitcue_hls import HlsEngine

    return HlsEngine(model)


def _rtl(model: Model, size: str, clock_mhz: float, **_: object) -> Engine:
    from gaitcue_sim import RtlEngine

    return RtlEngine(model, _resolved_size(model, size, clock_mhz), clock_mhz)


def _pynq_sim(model: Model, size: str, clock_mhz: float, **_: object) -> Engine:
    from gaitcue_host.engine import PynqEngine
    from gaitcue_sim import simulated_board

    return PynqEngine(model, simulated_board(model, _resolved_size(model, size, clock_mhz), clock_mhz))


def _pynq_sim_hls(model: Model, **_: object) -> Engine:
    from gaitcue_hls import simulated_hls_board
    from gaitcue_host.engine import PynqEngine

    return PynqEngine(model, simulated_hls_board(model))


def _pynq(model: Model, bitstream: Path, **_: object) -> Engine:
    from gaitcue_host.engine import PynqEngine
    from gaitcue_host.overlay import GaitcueOverlay

    return PynqEngine(model, GaitcueOverlay(bitstream))


_ENGINES: dict[str, Callable[..., Engine]] = {
    "reference": ReferenceEngine,
    "qkeras": _qkeras,
    "hls": _hls,
    "rtl": _rtl,
    "pynq-sim": _pynq_sim,
    "pynq-sim-hls": _pynq_sim_hls,
    "pynq": _pynq,
}


def engine_maker(
    name: str, size: str = DEFAULT_SIZE, bitstream: Path = DEFAULT_BITSTREAM, clock_mhz: float = USUAL_CLOCK_MHZ
) -> Callable[[Model], Engine]:
    make = choose("engine", name, _ENGINES)
    if make is ReferenceEngine:
        return make
    return partial(make, size=size, bitstream=bitstream, clock_mhz=clock_mhz)
