"""The default model's figures in docs/results.md: three seeds of three protocols, then turned and resampled signals.

.venv/bin/python benchmarks/quality.py DATA [CACHE]
"""

import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.signal import resample
from scipy.spatial.transform import Rotation

from gaitcue import Model, Recording, ReferenceEngine, load_model, read_recording, read_recordings
from gaitcue.detection import Detection
from gaitcue.evaluation import Settings, evaluate_method
from gaitcue.evaluation.curves import Curve
from gaitcue.methods import all_methods
from gaitcue.recordings.recording import labelled_stretches
from gaitcue.signals import RATE_HZ, to_mg
from gaitcue_sim import RtlEngine

SEEDS = (0, 1, 2)
FIGURES = {
    "mean": ("auc", "sensitivity", "specificity"),
    "pooled": ("auc", "eer", "episodes_detected", "episodes_already_on", "false_cues_per_hour", "share_on_while_free",
               "median_delay_s"),
}  # fmt: skip


def protocols(recordings: Sequence[Recording], cache: Path) -> None:
    for protocol in ("loso", "personal", "paper"):
        # The RTL is compared with the reference at every sample, so it can only confirm the figures.
        engine = (
            {"engine_name": "rtl", "engine": lambda model: RtlEngine(model, "small")} if protocol == "paper" else {}
        )
        runs = [
            evaluate_method(recordings, all_methods()["default"], protocol, cache, Settings(seed, **engine)).metrics  # type: ignore[arg-type]
            for seed in SEEDS
        ]
        for kind, name in ((kind, name) for kind, names in FIGURES.items() for name in names if name in runs[0][kind]):
            values, index = (
                [side[kind][name] for side in sides] for sides in (runs, [r["freeze_index"] for r in runs])
            )
            interval = np.round(runs[0]["intervals"][kind].get(name) or [], 3)
            print(f"{protocol} {kind} {name}: {np.mean(values):.4f} of {np.round(values, 4)}; ", end="")
            print(f"seed 0's interval {interval}; freeze index {np.mean(index):.4f}", flush=True)


def rotations(recordings: Sequence[Recording], model: Model) -> None:
    turns, worst = Rotation.random(6, np.random.default_rng(0)).as_matrix(), 0.0
    for stretches in (labelled_stretches([each]) for each in recordings if each.summary.episodes):
        label, aucs = np.concatenate([stretch.label for stretch in stretches]), []
        for turn in (np.eye(3), *turns):
            scores = [ReferenceEngine(model).run(to_mg(stretch.samples @ turn)).score for stretch in stretches]
            aucs.append(Curve.of(label, np.concatenate(scores)).summary()["auc"] or 0)
        worst = max(worst, np.abs(np.subtract(aucs, aucs[0])).max())
    print(f"turning a recording moves its AUC by at most {worst:.5f}")


def rates(recordings: Sequence[Recording], model: Model, scratch: Path) -> None:
    def episodes(mg: np.ndarray, rate: int, unit: float) -> np.ndarray:
        np.savetxt(scratch, np.column_stack([np.arange(len(mg)) / rate, mg * unit]), "%.6f", ",", header="t,x,y,z")
        detection = Detection(read_recording(scratch).chunks(4096), ReferenceEngine(model))
        for _ in detection:
            pass
        return np.reshape([[episode.start_s, episode.end_s] for episode in detection.episodes], (-1, 1, 2))

    stretches = [stretch.samples[: len(stretch) // 16 * 16] for stretch in labelled_stretches(recordings)]
    clean = [episodes(samples, RATE_HZ, 1) for samples in stretches]
    for rate, unit in ((64, 1e-3), (64, 9.80665e-3), (100, 1e-3), (128, 9.80665e-3)):
        matched = found = 0
        for samples, expected in zip(stretches, clean, strict=True):
            got = episodes(resample(samples.astype(float), len(samples) * rate // RATE_HZ), rate, unit)
            found += len(got)
            matched += int((np.abs(expected - got[:, 0]).max(axis=2, initial=0) <= 0.25).any(axis=1).sum())
        print(f"{rate} Hz, {unit:g} a mg: {found} episodes; {matched} of {sum(map(len, clean))} within 0.25 s")


if __name__ == "__main__":
    data = read_recordings(sys.argv[1])
    rotations(data, load_model())
    with tempfile.TemporaryDirectory() as folder:
        rates(data, load_model(), Path(folder) / "signal.csv")
    protocols(data, Path(sys.argv[2] if len(sys.argv) > 2 else "build/cache"))
