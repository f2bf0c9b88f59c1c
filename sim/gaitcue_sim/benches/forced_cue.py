"""Making a core cue on every sample, whatever its model makes of them."""

from dataclasses import replace

from gaitcue.core.control import Control
from gaitcue.model import Model


def always_cueing(model: Model, **timing: int) -> Model:
    """The same outputs, with no gate, and with thresholds that every score reaches."""
    ungated = replace(model, network=replace(model.network, has_context=False))
    return ungated.with_cue(on=-256, off=-256, **timing)


def set_gate_and_cue(control: Control, model: Model) -> None:
    """For an idle core that holds the model's weights. A whole load is slow over a simulated bus."""
    control.write("enable", 0)
    control.write("cue_gated", model.network.has_context)
    control.set_cue(model.cue)
    control.write("enable", 1)
