"""The start of a configuration, which hls4ml asks a back end for before it parses a model."""

from gaitcue_hls import options, stock_parsers
from gaitcue_hls.options import Config

VITIS = "GaitcueVitis"
RTL = "GaitcueRTL"


def split_keywords(backend: str, given: Config, own: tuple[str, ...]) -> tuple[Config, Config]:
    """The configuration's entry for the front ends, and the keywords that are the back end's own."""
    stock_parsers.bypass()
    used = options.sort_keywords(backend, given, own)
    shared = {name: value for name, value in used.items() if name not in own}
    return {"GaitcueKeywords": shared}, {name: value for name, value in used.items() if name in own}
