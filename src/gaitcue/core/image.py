"""A model packed for one core: the rows of its four tables and the values of its registers."""

import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from gaitcue import band_energy
from gaitcue.core.config import CoreConfig
from gaitcue.core.registers import BEAT_BIT, CUE_BIT, FREEZE_BIT, REGISTERS, Table
from gaitcue.core.schedule import Schedule, Stage
from gaitcue.cue import CueSettings
from gaitcue.engine import Output
from gaitcue.errors import InputError
from gaitcue.fixed_point import BIAS_BITS
from gaitcue.model import Model


@dataclass(frozen=True)
class Image:
    config: CoreConfig
    rows: Mapping[Table, list[int]]
    registers: Mapping[str, int]

    def words(self, table: Table) -> list[int]:
        """The table as the host writes it."""
        lanes = self.config.table_lanes[table]
        return np.frombuffer(b"".join(row.to_bytes(4 * lanes, "little") for row in self.rows[table]), "<u4").tolist()


def _unsigned(values: Mapping[str, int]) -> dict[str, int]:
    return {name: value % 2 ** REGISTERS[name].bits for name, value in values.items()}


def cue_registers(cue: CueSettings) -> dict[str, int]:
    return _unsigned(
        {
            "cue_on": cue.on,
            "cue_off": cue.off,
            "cue_confirm": cue.confirm_samples,
            "cue_release": cue.release_samples,
            "cue_pause": cue.pause_samples,
            "cue_tempo": cue.tempo_bpm,
        }
    )


def pack(model: Model, config: CoreConfig) -> Image:
    network = model.network
    if lacking := config.shortfall(network):
        way_out = "Build a core from this model."
        if config.has_front_end and not config.has_swing and network.front_end == band_energy.SWING:
            way_out += " One that was built for the first `default` runs `default-1`."
        raise InputError(f"The model does not fit this core, which has no room for its {', '.join(lacking)}. {way_out}")
    schedule = Schedule(network, config.rows, config.columns)
    numbered = list(enumerate(schedule.stages, 1))
    rows = {
        Table.LAYERS: [_row(config.layer_fields, _layer(schedule, *each)) for each in numbered],
        Table.SCALINGS: [_row(config.scaling_fields, _scaling(schedule, *each)) for each in numbered],
        Table.WEIGHTS: [row for stage in schedule.stages for row in _weights(stage, config)],
        # Biases are looked up by the count of words written, less the input's.
        Table.BIASES: [row for stage in schedule.stages for row in _biases(stage, config)],
    }
    shape = {
        "layers": len(schedule.stages),
        "channels": network.channels,
        "use_front_end": network.front_end.number if network.front_end else 0,
        "input_shift": network.input_shift,
        "input_low": network.input.low,
        "input_high": network.input.high,
        "input_ring_mask": schedule.ring_lengths[0] - 1,
    }
    tag = zlib.crc32(" ".join(f"{value:x}" for part in (*rows.values(), shape.values()) for value in part).encode())
    return Image(config, rows, {"model_tag": tag, **_unsigned(shape), **cue_registers(model.cue)})


def pack_samples(samples: np.ndarray, config: CoreConfig) -> np.ndarray:
    """One row for each beat of the input stream."""
    return np.ascontiguousarray(np.pad(samples, ((0, 0), (0, config.sample_lanes - samples.shape[1]))), "<i2")


def unpack_results(words: np.ndarray) -> Output:
    return Output(words.astype(np.int16), *((words >> bit & 1).astype(bool) for bit in (FREEZE_BIT, CUE_BIT, BEAT_BIT)))


def _join(values: Iterable[tuple[int, int]]) -> int:
    row = position = 0
    for value, bits in values:
        row |= value % 2**bits << position
        position += bits
    return row


def _row(fields: Mapping[str, int], values: Mapping[str, int]) -> int:
    return _join((values[name], bits) for name, bits in fields.items())


def _layer(schedule: Schedule, buffer: int, stage: Stage) -> dict[str, int]:
    input_words = schedule.words[stage.source]
    # The newest tap reads word n once more than `awaited` + n are written. By its last word, the skip is whole too.
    skip_end = schedule.first_word[stage.skip + 1] if stage.add else 0
    return {
        "ring_base": schedule.ring_base[stage.source],
        "ring_mask": schedule.ring_lengths[stage.source] - 1,
        "span": stage.conv.span,
        "dilation": stage.conv.dilation,
        "input_words": input_words,
        "output_words": schedule.words[buffer],
        "awaited": max(schedule.first_word[stage.source], skip_end - input_words),
    }


def _scaling(schedule: Schedule, buffer: int, stage: Stage) -> dict[str, int]:
    own, total = stage.conv.output, (stage.add or stage.conv).output
    return {
        "low": own.low,
        "high": own.high,
        "total_low": total.low,
        "total_high": total.high,
        "shift": stage.shift,
        "has_skip": stage.add is not None,
        "own_shift": stage.own_shift,
        "skip_shift": stage.skip_shift,
        "total_shift": stage.total_shift,
        "skip_first": schedule.first_word[stage.skip],
        "ring_mask": schedule.ring_lengths[buffer] - 1,
    }


def _weights(stage: Stage, config: CoreConfig) -> list[int]:
    """In the sequencer's order, group by tap by word, each step as [row, column]."""
    taps, inputs, outputs = stage.conv.weights.shape
    padded = np.pad(stage.conv.weights, ((0, 0), (0, -inputs % config.columns), (0, -outputs % config.rows)))
    tiles = padded.reshape(taps, -1, config.columns, padded.shape[2] // config.rows, config.rows)
    steps = tiles.transpose(3, 0, 1, 4, 2).reshape(-1, config.multipliers)
    return [int.from_bytes(step.tobytes(), "little") for step in steps]


def _biases(stage: Stage, config: CoreConfig) -> list[int]:
    words = np.pad(stage.conv.bias, (0, -len(stage.conv.bias) % config.columns)).reshape(-1, config.columns)
    return [_join((bias, BIAS_BITS) for bias in word) for word in words.tolist()]
