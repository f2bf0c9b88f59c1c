"""Small imitations of public TCNs in PyTorch and Brevitas. `python pytorch_models.py FOLDER` exports them.

Each export comes with a .npz of inputs `x`, and of the answers `y` that the framework gave.
"""

import sys
from pathlib import Path

import numpy as np
import onnx
import torch
from brevitas import nn as qnn
from brevitas import quant
from brevitas.export import export_qonnx
from tones import stored_inputs, tones
from torch import nn
from torch.nn import functional
from torch.nn.utils.parametrizations import weight_norm


class Trim(nn.Module):
    def __init__(self, steps):
        super().__init__()
        self.steps = steps

    def forward(self, x):
        return x[:, :, : -self.steps].contiguous()


class Residual(nn.Module):
    def __init__(self, *body, skip=None):
        super().__init__()
        self.body = nn.Sequential(*body)
        self.skip = skip or nn.Identity()

    def forward(self, x):
        return self.body(x) + self.skip(x)


class Apply(nn.Module):
    def __init__(self, function):
        super().__init__()
        self.function = function

    def forward(self, x):
        return self.function(x)


def zeros_before(steps):
    return Apply(lambda x: functional.pad(x, (steps, 0)))


def original_tcn():
    """Each convolution pads both ends, and the excess is trimmed."""

    def trimmed(inputs, dilation):
        conv = weight_norm(nn.Conv1d(inputs, 10, 3, padding=2 * dilation, dilation=dilation))
        return conv, Trim(2 * dilation), nn.ReLU(), nn.Dropout(0.05)

    layers = []
    for inputs, dilation in ((2, 1), (10, 2), (10, 4)):
        skip = nn.Conv1d(inputs, 10, 1) if inputs != 10 else None
        layers += [Residual(*trimmed(inputs, dilation), *trimmed(10, dilation), skip=skip), nn.ReLU()]
    return nn.Sequential(*layers, Apply(lambda x: x[:, :, -1]), nn.Linear(10, 4), nn.LogSoftmax(dim=1))


def temponet(width=4, steps=128, outputs=1):
    """Centred padding, strides, average pooling, and dense layers on all that is left of the window."""
    layers = []
    inputs = 4
    for dilation, stride in ((2, 1), (4, 2), (8, 4)):
        for _ in range(2):
            conv = nn.Conv1d(inputs, width, 3, padding=dilation, dilation=dilation, bias=False)
            layers += [conv, nn.ReLU(), nn.BatchNorm1d(width)]
            inputs = width
        wider = min(2 * width, 128)
        conv = nn.Conv1d(width, wider, 5, stride=stride, padding=2, bias=False)
        layers += [conv, nn.AvgPool1d(2), nn.ReLU(), nn.BatchNorm1d(wider)]
        inputs = width = wider
    head = [nn.Flatten(), nn.Linear(width * steps // 64, width), nn.ReLU(), nn.BatchNorm1d(width)]
    return nn.Sequential(*layers, *head, nn.Linear(width, outputs))


def ds_tcn():
    """It takes and gives [batch, time, channel], with an answer at every step."""
    layers = [Apply(lambda x: (x - 0.1) * 1.2), nn.Linear(40, 16), nn.ReLU(), Apply(lambda x: x.transpose(1, 2))]
    for dilation in (1, 2, 4):
        depthwise = nn.Conv1d(16, 16, 4, dilation=dilation, groups=16)
        mixing = [nn.Conv1d(16, 16, 1), nn.BatchNorm1d(16), nn.ReLU()]
        layers.append(Residual(zeros_before(3 * dilation), depthwise, nn.BatchNorm1d(16), nn.ReLU(), *mixing))
    return nn.Sequential(*layers, Apply(lambda x: x.transpose(1, 2)), nn.Linear(16, 3), nn.Sigmoid())


def activity(channels=9, classes=6, width=12):
    layers = []
    for inputs, dilation in ((channels, 1), (width, 2), (width, 4)):
        layers += [zeros_before(4 * dilation), nn.Conv1d(inputs, width, 5, dilation=dilation)]
        layers += [nn.BatchNorm1d(width), nn.ReLU()]
    return nn.Sequential(*layers, Apply(lambda x: x.mean(dim=2)), nn.Linear(width, classes))


def many_activations():
    """Valid padding, groups and max pooling, with activations that the exporters spell in many ways."""
    return nn.Sequential(
        *(nn.Conv1d(3, 8, 3, stride=2), nn.GELU(), nn.Conv1d(8, 12, 3, groups=2), nn.PReLU(12), nn.MaxPool1d(3, 2)),
        *(nn.Conv1d(12, 8, 2), nn.SiLU(), nn.Conv1d(8, 8, 1), nn.Hardswish(), nn.Conv1d(8, 8, 2), nn.ELU()),
        *(nn.AdaptiveMaxPool1d(1), Apply(lambda x: x.squeeze(-1)), nn.Linear(8, 4), nn.Tanh()),
    )


def in_brevitas(weights, signed, unsigned, bias):
    def conv(inputs, outputs, taps, **options):
        return qnn.QuantConv1d(inputs, outputs, taps, weight_quant=weights, bias_quant=bias, **options)

    def quantiser():
        return qnn.QuantIdentity(signed, return_quant_tensor=True)

    def relu():
        return qnn.QuantReLU(unsigned, return_quant_tensor=True)

    return nn.Sequential(
        *(quantiser(), conv(3, 8, 3), relu(), conv(8, 8, 3, dilation=2, groups=2), relu(), nn.MaxPool1d(2)),
        *(nn.Flatten(), quantiser(), qnn.QuantLinear(8 * 13, 4, weight_quant=weights, bias_quant=bias)),
        qnn.QuantIdentity(signed),
    )


def powers_of_two():
    fixed = (quant.Int8WeightPerTensorFixedPoint, quant.Int8ActPerTensorFixedPoint, quant.Uint8ActPerTensorFixedPoint)
    return in_brevitas(*fixed, quant.Int16Bias)


def other_scales():
    four_bits = quant.Uint8ActPerTensorFloat.let(bit_width=4)
    return in_brevitas(quant.Int8WeightPerTensorFloat, quant.Int8ActPerTensorFloat, four_bits, None)


# Each model's time steps, channels and classes, and the exporters with which it is stored.
MODELS = {
    original_tcn: (48, 2, 4, ("legacy", "dynamo")),
    temponet: (128, 4, 4, ("legacy",)),
    ds_tcn: (24, 40, 3, ("dynamo",)),
    activity: (64, 9, 6, ("legacy",)),
    many_activations: (48, 3, 4, ("legacy", "dynamo")),
    powers_of_two: (32, 3, 4, ("qonnx",)),
    other_scales: (32, 3, 4, ("qonnx",)),
}


def as_taken_by(make, sequences):
    return torch.tensor(sequences if make is ds_tcn else sequences.transpose(0, 2, 1), dtype=torch.float32)


def trained(make):
    steps, channels, classes, _ = MODELS[make]
    torch.manual_seed(0)
    model = make()
    sequences, labels = tones(96, steps, channels, classes, seed=0)
    optimiser = torch.optim.Adam(model.parameters(), 5e-3)
    for _ in range(60):
        answers = model(as_taken_by(make, sequences))
        if make is temponet:
            loss = functional.mse_loss(answers[:, 0], torch.tensor(labels, dtype=torch.float32))
        else:
            loss = functional.cross_entropy(answers[:, -1] * 4 if make is ds_tcn else answers, torch.tensor(labels))
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
    return model.eval()


def export(model, inputs, exporter, path):
    if exporter == "qonnx":
        export_qonnx(model, inputs[:1], str(path), dynamo=False)
    elif exporter == "legacy":
        free = {"x": {0: "batch", 2: "time"}} if isinstance(model[-1], nn.LogSoftmax | nn.Tanh) else {"x": {0: "batch"}}
        torch.onnx.export(model, (inputs[:2],), path, dynamo=False, input_names=["x"], dynamic_axes=free)
    else:
        torch.onnx.export(model, (inputs[:1],), path, dynamo=True, external_data=False, verbose=False)
    # The exporters record where the code lies on the machine that ran them.
    exported = onnx.load(path)
    for part in (exported, exported.graph, *exported.graph.node):
        part.ClearField("doc_string")
        part.ClearField("metadata_props")
    onnx.save(exported, path)


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    for make, (*sizes, exporters) in MODELS.items():
        model = trained(make)
        inputs = as_taken_by(make, stored_inputs(*sizes))
        np.savez(folder / make.__name__, x=inputs.half().numpy(), y=model(inputs).detach().numpy())
        for exporter in exporters:
            export(model, inputs, exporter, folder / f"{make.__name__}-{exporter}.onnx")
