"""What an unrolled core needs, estimated from its weights alone. It takes a moment even where unrolling takes hours."""

import numpy as np

from gaitcue.model.fixed_point import NARROW_BITS
from gaitcue.model.layers import Conv, Lookup, Product
from gaitcue.model.layers.lookup import interpolated_bits
from gaitcue.model.network import Network

# These are fitted to Yosys's counts for the shipped models.
_LUTS_FOR_A_DIGIT = 7
_LUTS_FOR_A_CHANNEL = 20
_LUTS_FOR_A_SENSOR = 9000
_LUTS_ONCE = 700
# A typical sum in a delay line.
_BITS_IN_A_PARTIAL_SUM = 17


def estimated_luts(network: Network) -> int:
    digits = sum(_signed_digits(conv) for conv in network.convs)
    channels = sum(network.width(tensor) for tensor in range(len(network.layers) + 1))
    sensors = network.channels // 3 if network.front_end else 0
    for_8_bits = _LUTS_FOR_A_DIGIT * digits + _LUTS_FOR_A_CHANNEL * channels
    return _LUTS_ONCE + for_8_bits * network.activation_bits // NARROW_BITS + _LUTS_FOR_A_SENSOR * sensors


def dsps(network: Network) -> int:
    """Convolutions have no multipliers. A front end, a product and an interpolated table do."""
    count = network.front_end.products(network.channels) if network.front_end else 0
    for tensor, layer in enumerate(network.layers, 1):
        interpolates = isinstance(layer, Lookup) and interpolated_bits(network.format(layer.source))
        if interpolates or isinstance(layer, Product):
            count += network.width(tensor)
    return count


def history_bits(network: Network) -> int:
    extra_bits = network.activation_bits + network.weight_bits - 2 * NARROW_BITS
    return (_BITS_IN_A_PARTIAL_SUM + extra_bits) * sum(conv.span * len(conv.bias) for conv in network.convs)


def _signed_digits(conv: Conv) -> int:
    """The fewest signed powers of two that add up to each weight, in total."""
    sizes = np.abs(conv.weights.astype(np.int32))
    # A number differs from three times itself in one bit for each of its canonical signed digits.
    return int(np.unpackbits((sizes ^ 3 * sizes).ravel().view(np.uint8)).sum())
