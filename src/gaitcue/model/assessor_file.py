"""The file of a model that scores recordings after the fact. See docs/formats.md."""

from dataclasses import asdict
from pathlib import Path

import numpy as np

from gaitcue.errors import InputError
from gaitcue.model import band_energy, container, first_hindsight, hindsight
from gaitcue.model.assessor import Assessor, EpisodeRule, HeldOutAgreement, Scorer
from gaitcue.model.hindsight import HindsightFrontEnd, Sensors
from gaitcue.model.model_file import SHIPPED_ASSESSOR, model_path
from gaitcue.model.network import Network
from gaitcue.system.files import write_bytes

_WINDOWS_OF = {hindsight.NAME: hindsight.WINDOWS, first_hindsight.NAME: first_hindsight.WINDOWS}

# Of the model file. Later versions have changed only the models that cue.
FORMAT_VERSION = 6


def load_assessor(source: str | Path = SHIPPED_ASSESSOR) -> Assessor:
    return container.read_container(source, model_path(source), [SHIPPED_ASSESSOR], _decode)


def save_assessor(assessor: Assessor, path: Path) -> None:
    write_bytes(path, assessor_bytes(assessor))


def assessor_bytes(assessor: Assessor) -> bytes:
    entries = []
    tensors: dict[str, np.ndarray] = {}
    for number, (sensors, scorer) in enumerate(assessor.scorers.items()):
        layers = scorer.network.layers
        context_layers = scorer.context.layers if scorer.context else ()
        tensors |= container.encode_tensors(layers, f"{number}.")
        tensors |= container.encode_tensors(context_layers, f"{number}.context.")
        entry = {
            "sensors": sensors._asdict(),
            "front_end": hindsight.NAME if scorer.is_local else first_hindsight.NAME,
            "layers": [container.encode_layer(layer) for layer in layers],
            "context": [container.encode_layer(layer) for layer in context_layers],
            "rule": asdict(scorer.rule),
            "held_out": [agreement._asdict() for agreement in scorer.held_out],
        }
        entries.append(entry)
    description = {"format_version": FORMAT_VERSION, "scorers": entries, "provenance": dict(assessor.provenance)}
    return container.container_bytes(description, tensors)


def _decode(description: container.Description, tensors: container.Tensors) -> Assessor:
    if "scorers" not in description:
        raise InputError(
            "this model is made to cue, and `gaitcue detect` runs it. To score a study, leave out --model, or name a "
            "file from `gaitcue adapt`."
        )
    scorers = {}
    for number, entry in enumerate(description["scorers"]):
        name = entry["front_end"]
        if name not in _WINDOWS_OF:
            raise InputError(f"its front end, {name}, is unknown. Upgrade gaitcue.")
        sensors = Sensors(**entry["sensors"])
        layers = container.decode_layers(entry["layers"], tensors, f"{number}.")
        front_end = HindsightFrontEnd.of(sensors, name, _WINDOWS_OF[name])
        network = Network(sensors.channels, band_energy.FORMAT, layers, front_end)
        context = None
        if layers := container.decode_layers(entry["context"], tensors, f"{number}.context."):
            context = Network(sensors.channels, band_energy.FORMAT, layers, HindsightFrontEnd.of_context(sensors))
        held_out = tuple(HeldOutAgreement(**figures) for figures in entry["held_out"])
        scorers[sensors] = Scorer(network, EpisodeRule(**entry["rule"]), held_out, context)
    return Assessor(scorers, description["provenance"])
