"""The start of a configuration, which hls4ml asks a back end for before it parses a model."""

from typing import Any

from gaitcue_hls import options
from gaitcue_hls.frontends import stock_parsers

VITIS = "GaitcueVitis"
RTL = "GaitcueRTL"


def split_keywords(backend: str, given: dict[str, Any], own: tuple[str, ...]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The configuration's entry for the front ends, and the keywords that are the back end's own."""
    stock_parsers.bypass()
    used = options.sort_keywords(backend, given, own)
    shared = {name: value for name, value in used.items() if name not in own}
    return {"GaitcueKeywords": shared}, {name: value for name, value in used.items() if name in own}
