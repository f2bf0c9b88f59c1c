"""What conversion costs real classifiers: TCNs trained in PyTorch on small public sets, in floats and in integers.

python benchmarks/classifiers.py

It needs the `onnx` extra, PyTorch, and sktime, which ships these sets of the UCR and UEA archives. The scales are
chosen on the training split, and the accuracy is on the test split, as the mean of three seeds.
"""

import contextlib
import io
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from sktime import datasets
from torch import nn

from gaitcue import ReferenceEngine
from gaitcue.runtime.prediction import predict
from gaitcue_hls import quantise
from tables import write_table

SEEDS = (0, 1, 2)
EPOCHS = 150
WIDTH = 24
SETS = {"JapaneseVowels": datasets.load_japanese_vowels, "ItalyPowerDemand": datasets.load_italy_power_demand}


class CausalBlock(nn.Module):
    def __init__(self, inputs: int, dilation: int) -> None:
        super().__init__()
        layers: list[nn.Module] = []
        for channels in (inputs, WIDTH):
            layers += [nn.ConstantPad1d((2 * dilation, 0), 0), nn.Conv1d(channels, WIDTH, 3, dilation=dilation)]
            layers += [nn.BatchNorm1d(WIDTH), nn.ReLU(), nn.Dropout(0.1)]
        self.body = nn.Sequential(*layers)
        self.skip = nn.Conv1d(inputs, WIDTH, 1)

    def forward(self, x: Any) -> Any:
        return torch.relu(self.body(x) + self.skip(x))


def causal(channels: int, steps: int, classes: int) -> nn.Module:
    """Residual blocks, and a mean over time."""
    blocks = [CausalBlock(channels, 1), CausalBlock(WIDTH, 2), CausalBlock(WIDTH, 4)]
    return nn.Sequential(*blocks, nn.AdaptiveAvgPool1d(1), nn.Flatten(), nn.Linear(WIDTH, classes))


def centred(channels: int, steps: int, classes: int) -> nn.Module:
    """Centred padding, a depthwise convolution, GELU and max pooling, and a dense layer on the whole window."""
    return nn.Sequential(
        *(nn.Conv1d(channels, WIDTH, 5, padding=2), nn.BatchNorm1d(WIDTH), nn.GELU(), nn.MaxPool1d(2)),
        *(nn.Conv1d(WIDTH, WIDTH, 5, padding=2, groups=WIDTH), nn.Conv1d(WIDTH, WIDTH, 1), nn.BatchNorm1d(WIDTH)),
        *(nn.ReLU(), nn.Dropout(0.2), nn.Flatten(), nn.Linear(WIDTH * (steps // 2), classes)),
    )


def load(loader: Callable[..., Any]) -> list[tuple[np.ndarray, np.ndarray]]:
    """The training and the test split, as [example, channel, time] and classes. Short series get zeros before them."""
    splits = [loader(split=split, return_type="df-list") for split in ("train", "test")]
    steps = max(len(series) for inputs, _ in splits for series in inputs)
    names = np.unique(splits[0][1])
    arrays = []
    for inputs, labels in splits:
        padded = [np.pad(series.to_numpy().T, ((0, 0), (steps - len(series), 0))) for series in inputs]
        arrays.append((np.array(padded, np.float32), np.searchsorted(names, labels)))
    return arrays


def trained(make: Callable[..., nn.Module], inputs: np.ndarray, labels: np.ndarray, seed: int) -> nn.Module:
    torch.manual_seed(seed)
    model = make(*inputs.shape[1:], labels.max() + 1)
    optimiser = torch.optim.AdamW(model.parameters(), 3e-3)
    for _ in range(EPOCHS):
        optimiser.zero_grad()
        nn.functional.cross_entropy(model(torch.tensor(inputs)), torch.tensor(labels)).backward()
        optimiser.step()
    return model.eval()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    rows = []
    for name, loader in SETS.items():
        (inputs, labels), (test_inputs, test_labels) = load(loader)
        for make in (causal, centred):
            in_floats = []
            in_integers = []
            for seed in SEEDS:
                model = trained(make, inputs, labels, seed)
                with contextlib.redirect_stdout(io.StringIO()):
                    engine = ReferenceEngine(quantise(model, inputs))
                answers = model(torch.tensor(test_inputs)).detach().numpy()
                in_floats.append(100 * np.mean(answers.argmax(axis=1) == test_labels))
                in_integers.append(100 * np.mean(predict(engine, test_inputs).argmax(axis=1) == test_labels))
            accuracies = [f"{np.mean(each):.1f} %" for each in (in_floats, in_integers)]
            rows.append([name, make.__name__.title(), *accuracies])
    write_table("converting.md", "classifiers", ["Data set", "TCN", "PyTorch", "Converted"], rows)
