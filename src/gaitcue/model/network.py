"""The integer network: causal convolutions, residual sums, tables and masks, in the order they run.

Tensors are numbered: 0 is the input, and n is the output of `layers[n - 1]`. The last holds the outputs.
Whatever passes the checks here runs on the core, and gives the same integers in QKeras's float32.
"""

import math
from dataclasses import dataclass

import numpy as np

from gaitcue.errors import InputError
from gaitcue.model import band_energy
from gaitcue.model.band_energy import FrontEnd
from gaitcue.model.fixed_point import BIAS_BITS, Format
from gaitcue.model.layers import Add, Conv, Layer, Lookup, Mask

# Keras sees a sample as mg / 1024, which is about g.
SAMPLE_FRACTION_BITS = 10
MAX_CHANNELS = 64
MAX_FRONT_END_CHANNELS = 15
MAX_OUTPUTS = 64
MAX_WIDTH = 4096
MAX_LAYERS = 255
MAX_SPAN = 4095
MAX_MASK_END = 2**20
MAX_SHIFT = 31
MAX_ALIGN_SHIFT = 7
# A sum of three or more is a product with powers of two, which must fit in a weight.
MAX_WEIGHT_SHIFT = 6
MAX_NARROW_SHIFT = 15
FLOAT32_EXACT = 2**24


class LayerError(InputError):
    def __init__(self, name: str, reason: object) -> None:
        super().__init__(f"Layer {name!r} cannot run on the core: {reason}.")
        self.name = name
        self.reason = str(reason)

    def __reduce__(self) -> tuple[type, tuple[str, str]]:
        return type(self), (self.name, self.reason)


@dataclass(frozen=True, eq=False)
class Network:
    channels: int
    input: Format
    layers: tuple[Layer, ...]
    front_end: FrontEnd | None = None
    sample_fraction_bits: int = SAMPLE_FRACTION_BITS
    # Whether the last output is the context. It is 0 or more while the wearer is walking, turning or frozen, and a
    # freeze may begin only then.
    has_context: bool = False

    def __post_init__(self) -> None:
        self._check_input()
        for tensor, layer in enumerate(self.layers, 1):
            if not all(0 <= source < tensor for source in layer.sources):
                raise LayerError(layer.name, "it reads a layer that does not come before it")
            if isinstance(layer, Conv):
                self._check_conv(layer)
            elif isinstance(layer, Add):
                self._check_add(layer)
            elif isinstance(layer, Lookup):
                self._check_lookup(layer)
            else:
                self._check_mask(layer)
        if self.outputs > MAX_OUTPUTS:
            raise LayerError(self.layers[-1].name, f"it has {self.outputs} outputs, and the core gives {MAX_OUTPUTS}")
        if self.has_context and self.outputs < 2:
            raise LayerError(self.layers[-1].name, "it needs an output for the score and another for the context")

    @property
    def outputs(self) -> int:
        return self.width(len(self.layers))

    def allowed(self, scores: np.ndarray) -> np.ndarray | None:
        """From [sample, output]: whether a freeze may begin at each sample, or None if it always may."""
        return scores[..., -1] >= 0 if self.has_context else None

    @property
    def has_channel_shifts(self) -> bool:
        return any(conv.channel_shifts is not None for conv in self.convs)

    def format(self, tensor: int) -> Format:
        return self.layers[tensor - 1].output if tensor else self.input

    def width(self, tensor: int) -> int:
        if tensor == 0:
            return self.front_end.width(self.channels) if self.front_end else self.channels
        layer = self.layers[tensor - 1]
        return layer.weights.shape[2] if isinstance(layer, Conv) else self.width(layer.sources[0])

    def sum_fraction_bits(self, layer: Layer) -> int:
        """The scale of a layer's exact result, before it is requantised."""
        if isinstance(layer, Conv):
            return self.format(layer.source).fraction_bits + layer.weight_fraction_bits
        return max(layer.output.fraction_bits, *(self.format(source).fraction_bits for source in layer.sources))

    def shift(self, layer: Layer) -> int:
        return self.sum_fraction_bits(layer) - layer.output.fraction_bits

    def align_shifts(self, layer: Add) -> list[int]:
        return [self.sum_fraction_bits(layer) - self.format(source).fraction_bits for source in layer.sources]

    @property
    def input_shift(self) -> int:
        return 0 if self.front_end else self.sample_fraction_bits - self.input.fraction_bits

    @property
    def convs(self) -> list[Conv]:
        return [layer for layer in self.layers if isinstance(layer, Conv)]

    @property
    def lookups(self) -> list[Lookup]:
        return [layer for layer in self.layers if isinstance(layer, Lookup)]

    @property
    def masks(self) -> list[Mask]:
        return [layer for layer in self.layers if isinstance(layer, Mask)]

    @property
    def last_mask_end(self) -> int:
        """The sample from which every mask gives zero, or 0 if there is none."""
        return max((mask.end for mask in self.masks), default=0)

    @property
    def macs_per_sample(self) -> int:
        return sum(conv.weights.size for conv in self.convs)

    @property
    def parameters(self) -> int:
        return sum(conv.weights.size + conv.bias.size for conv in self.convs)

    @property
    def span(self) -> int:
        """How many samples back the network looks, not counting the front end."""
        spans = [0]
        for layer in self.layers:
            own = layer.span if isinstance(layer, Conv) else 0
            spans.append(own + max(spans[source] for source in layer.sources))
        return spans[-1]

    @property
    def stride(self) -> int:
        """A score depends only on inputs that lie a multiple of this many samples back."""
        return math.gcd(*(conv.dilation for conv in self.convs if conv.span)) or 1

    def _check_input(self) -> None:
        if not 1 <= len(self.layers) <= MAX_LAYERS:
            raise InputError(f"The network has {len(self.layers)} layers; the core runs 1 to {MAX_LAYERS}.")
        if not 1 <= self.channels <= MAX_CHANNELS:
            raise LayerError("input", f"it has {self.channels} channels, and a sample holds {MAX_CHANNELS}")
        if self.front_end and (self.channels % 3 or self.input != band_energy.FORMAT):
            raise LayerError("input", "the front end takes three axes a sensor, and fixes its own format")
        if self.front_end and self.channels > MAX_FRONT_END_CHANNELS:
            raise LayerError("input", f"the front end takes {MAX_FRONT_END_CHANNELS} channels at most")
        if self.input_shift < 0 or self.input.high << self.input_shift >= 2**15:
            raise LayerError(
                "input",
                f"its quantiser does not suit 16-bit samples with {self.sample_fraction_bits} fraction bits; "
                "set sample_fraction_bits",
            )

    def _check_conv(self, conv: Conv) -> None:
        weights = conv.weights
        bias = conv.bias
        if weights.dtype != np.int8 or weights.ndim != 3 or not weights.size or bias.dtype != np.int32:
            raise LayerError(conv.name, "it needs int8 weights in three dimensions and int32 biases")
        if not isinstance(conv.groups, int) or conv.groups < 1 or weights.shape[2] % conv.groups:
            raise LayerError(conv.name, "its groups must divide its filters evenly")
        if weights.shape[1] * conv.groups != self.width(conv.source) or bias.shape != weights.shape[2:]:
            raise LayerError(conv.name, "its weights do not match its input or its biases")
        if len(bias) > MAX_WIDTH:
            raise LayerError(conv.name, f"it has more than {MAX_WIDTH} filters")
        if conv.dilation < 1 or conv.span > MAX_SPAN:
            raise LayerError(conv.name, f"its dilation must be positive, and reach back {MAX_SPAN} at most")
        shifts = conv.channel_shifts
        if shifts is not None and (shifts.dtype != np.int8 or shifts.shape != bias.shape or shifts.min() < 0):
            raise LayerError(conv.name, "it needs an int8 shift of 0 or more for each filter")
        if not 0 <= self.shift(conv) <= MAX_SHIFT - np.max(conv.extra_bits):
            raise LayerError(conv.name, f"its output must drop 0 to {MAX_SHIFT} of its products' fraction bits")
        bias_size = np.abs(bias.astype(np.int64))
        source = self.format(conv.source)
        largest_input = max(source.high, -source.low)
        worst = np.abs(weights.astype(np.int64)).sum(axis=(0, 1)) * largest_input + bias_size
        if bias_size.max() >= 2 ** (BIAS_BITS - 1) or worst.max() > FLOAT32_EXACT:
            raise LayerError(conv.name, "its bias or its sum can exceed 24 bits, where float32 is inexact")

    def _check_add(self, add: Add) -> None:
        if not 2 <= len(add.sources) <= MAX_LAYERS or len({self.width(source) for source in add.sources}) != 1:
            raise LayerError(add.name, f"it must add 2 to {MAX_LAYERS} tensors of the same width")
        limit = MAX_ALIGN_SHIFT if len(add.sources) == 2 else MAX_WEIGHT_SHIFT
        if max(self.align_shifts(add)) > limit or self.shift(add) > MAX_NARROW_SHIFT:
            raise LayerError(add.name, f"its scales lie more than {limit} bits apart; bring its quantisers closer")

    def _check_lookup(self, lookup: Lookup) -> None:
        table = lookup.table
        if table.dtype != np.int16 or table.shape != self.format(lookup.source).integers.shape:
            raise LayerError(lookup.name, "its table needs an int16 entry for each value of its input")
        if table.min() < lookup.output.low or table.max() > lookup.output.high:
            raise LayerError(lookup.name, "its table holds values that its output cannot")

    def _check_mask(self, mask: Mask) -> None:
        are_whole = isinstance(mask.first, int) and isinstance(mask.end, int)
        if not are_whole or not 0 <= mask.first < mask.end <= MAX_MASK_END:
            raise LayerError(mask.name, f"it must pass a run of the first {MAX_MASK_END:,} samples")
        if mask.output != self.format(mask.source):
            raise LayerError(mask.name, "its output must have its input's format")
