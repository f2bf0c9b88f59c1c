"""What the keras-tcn package's layer does around its residual blocks, in either Keras."""

from collections.abc import Mapping, Sequence
from typing import Any

from gaitcue_hls.frontends import pointwise
from gaitcue_hls.frontends.tensor import Tensor
from gaitcue_hls.operations import Origin, Unsupported


def check_direction(go_backwards: bool) -> None:
    if go_backwards:
        raise Unsupported("a stream cannot run backwards; use go_backwards=False")


def output(settings: Mapping[str, Any], last_block: Tensor, skips: Sequence[Tensor], origin: Origin) -> Tensor:
    sequence = pointwise.add(skips, origin) if settings["use_skip_connections"] else last_block
    if settings["return_sequences"]:
        return sequence
    step = -1 if settings["padding"] == "causal" else sequence.size.steps // 2
    return sequence.sliced(sequence.places[:, step], origin)
