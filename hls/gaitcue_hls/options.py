"""hls4ml's keywords and `hls_config`. Each is honoured, warned of or refused; none passes without a word."""

import difflib
import re
import warnings
from collections.abc import Collection, Mapping
from typing import Any

from hls4ml.backends.backend import get_available_backends
from hls4ml.model.flow import get_available_flows
from hls4ml.model.optimizer import get_available_passes

from gaitcue.errors import InputError
from gaitcue.synthesis.parts import check_clock
from gaitcue_hls.operations import Origin

# hls4ml's configuration, which holds whatever the user gave.
Config = dict[str, Any]
READING_KEYWORDS = ("examples", "sample_fraction_bits", "edges", "max_error")
SHARED_KEYWORDS = ("cue", "cue_output", *READING_KEYWORDS)
RTL_KEYWORDS = ("size", "clock_period")
VITIS_KEYWORDS = (
    *("part", "clock_period", "clock_uncertainty", "namespace", "write_weights_txt", "write_tar"),
    *("write_emulation_constants",),
)
# hls4ml's other back ends take these, so a script that tries several may pass them.
_FOREIGN_KEYWORDS = ("io_type", "board", "tb_output_stream")
_SECTIONS = ("Model", "LayerName", "LayerType", "Flows", "Optimizers")
_DEFAULT_PRECISIONS = (None, "auto", "fixed<16,6>", "ap_fixed<16,6>")
# What config_from_keras_model writes without being asked.
_SILENT: dict[str, tuple[object, ...]] = {
    "BramFactor": (1_000_000_000,),
    "TraceOutput": (False, True),
    "Trace": (False, True),
}
# The graph is bit-exact whatever this says.
_SILENT["BitExact"] = (None, False, True)


def warn(message: str) -> None:
    warnings.warn(message, stacklevel=4)


def _unknown(what: str, name: str, known: Collection[str]) -> InputError:
    close = difflib.get_close_matches(name, known, 1)
    return InputError(f"There is no {what} {name!r}." + (f" Did you mean {close[0]!r}?" if close else ""))


def sort_keywords(backend: str, keywords: Config, own: Collection[str]) -> Config:
    """The keywords that this back end uses."""
    known = (*SHARED_KEYWORDS, *RTL_KEYWORDS, *VITIS_KEYWORDS, *_FOREIGN_KEYWORDS)
    for name, value in keywords.items():
        if name not in known:
            raise _unknown("keyword", name, known)
        if name not in (*SHARED_KEYWORDS, *own) and (name, value) != ("io_type", "io_stream"):
            warn(f"{backend} has no use for {name}={value!r}.")
    return {name: value for name, value in keywords.items() if name in (*SHARED_KEYWORDS, *own)}


def checked_clock_mhz(period: object, part: str) -> float:
    """From a `clock_period`, in any of the forms that Vitis takes."""
    found = re.fullmatch(r"(\d+(?:\.\d+)?)(ns|MHz)?", str(period), re.ASCII)
    if not found or not float(found[1]):
        raise InputError(f"clock_period is {period!r}; it takes nanoseconds.")
    clock_mhz = float(found[1]) if found[2] == "MHz" else 1000 / float(found[1])
    check_clock(clock_mhz, part)
    return clock_mhz


def own_flows_and_passes(hls_config: Config) -> tuple[list[str], list[str]]:
    """The user's `Flows` and `Optimizers`. Those of hls4ml's back ends work on other nodes than ours."""
    flows = list(hls_config.get("Flows") or ())
    passes = list(hls_config.get("Optimizers") or ())
    for name in (*flows, *passes):
        if ":" in name and name.partition(":")[0] in get_available_backends():
            raise InputError(f"gaitcue's back ends have one flow, and then run only your own. Leave out {name!r}.")
    for kind, names, known in (("flow", flows, get_available_flows()), ("pass", passes, get_available_passes())):
        for name in names:
            if name not in known:
                raise _unknown(kind, name, known)
    return flows, passes


def wants_latency(hls_config: Config) -> bool:
    """Whether the model's Strategy is Latency. A layer cannot have another than the model's."""
    wanted = _is_latency(hls_config.get("Model") or {})
    for section in ("LayerName", "LayerType"):
        for name, entry in hls_config.get(section, {}).items():
            if "Strategy" in entry and _is_latency(entry) != wanted:
                warn(f"The Strategy of {name!r} is not used: a network is unrolled whole, or not at all.")
    return wanted


def _is_latency(entry: Config) -> bool:
    return str(entry.get("Strategy")).lower() == "latency"


class ReuseFactors:
    """What an `hls_config` asks for."""

    def __init__(self, hls_config: Config, origins: Collection[Origin]) -> None:
        for section in hls_config:
            if section == "SkipOptimizers":
                raise InputError(f"gaitcue's back ends have one flow, so they take no {section!r}. Leave it out.")
            if section not in _SECTIONS:
                raise _unknown("section of hls_config", section, _SECTIONS)
        self._model = _reuse_factor(hls_config.get("Model") or {})
        self._by_name, self._by_kind = (
            {name: factor for name, entry in hls_config.get(section, {}).items() if (factor := _reuse_factor(entry))}
            for section in ("LayerName", "LayerType")
        )
        self._kinds = {origin.name: origin.kind for origin in origins}
        for name, factor in self._by_name.items():
            if name not in self._kinds and factor != (self._model or 1):
                raise _unknown("layer", name, self._kinds)
        kinds = {*self._kinds.values(), *(kind.removeprefix("Q") for kind in self._kinds.values())}
        for kind, factor in self._by_kind.items():
            if kind not in kinds and factor != (self._model or 1):
                raise _unknown("type of layer", kind, kinds)

    def __bool__(self) -> bool:
        return bool(self._model or self._by_name or self._by_kind)

    def of(self, name: str) -> int | None:
        kind = self._kinds[name]
        by_kind = self._by_kind.get(kind) or self._by_kind.get(kind.removeprefix("Q"))
        return self._by_name.get(name) or by_kind or self._model


def _reuse_factor(entry: Config) -> int | None:
    for name, value in entry.items():
        if name == "Precision":
            precisions = value.values() if isinstance(value, Mapping) else [value]
            if any(precision not in _DEFAULT_PRECISIONS for precision in precisions):
                warn("Precision is not used: the model's quantisers fix every number format.")
        elif name == "Strategy":
            if str(value).lower() not in ("latency", "resource"):
                raise InputError(f"There is no Strategy {value!r} here. ReuseFactor trades time for multipliers.")
        elif name != "ReuseFactor" and value not in _SILENT.get(name, ()):
            if difflib.get_close_matches(name, ("ReuseFactor", "Precision", "Strategy"), cutoff=0.8):
                raise _unknown("setting", name, ("ReuseFactor", "Precision", "Strategy"))
            warn(f"{name} is not used by gaitcue's back ends.")
    factor = entry.get("ReuseFactor")
    if factor is not None and (not isinstance(factor, int) or factor < 1):
        raise InputError(f"ReuseFactor is {factor!r}; it takes a whole number from 1.")
    return factor
