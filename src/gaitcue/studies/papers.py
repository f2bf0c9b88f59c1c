"""Each paper's own tables, repeated."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from gaitcue.methods import all_methods
from gaitcue.methods.lstm import Lstm
from gaitcue.methods.padding import padding_amount
from gaitcue.methods.tcn import Langer
from gaitcue.recordings.recording import labelled_stretches
from gaitcue.report.tables import Table, cell
from gaitcue.signals import SITES
from gaitcue.studies.laboratory import Laboratory, Study, mean_fact

# Sensitivity and specificity in float, quantised and on the FPGA. Table 2 misnames patient 2 as 3.
_LANGER = {
    "none": {
        "S01": (0.0833, 0.9987, 0.0833, 0.9889, 0.0833, 1.0000),
        "S02": (0.4615, 0.9760, 0.4615, 0.9680, 0.3846, 0.9640),
        "S03": (0.4603, 0.9514, 0.5238, 0.9114, 0.4127, 0.9114),
        "S05": (0.4216, 0.9394, 0.3627, 0.9303, 0.3725, 0.9394),
        "S06": (0.0714, 0.9943, 0.0357, 0.9448, 0.0357, 0.9946),
        "S07": (0.3158, 0.9968, 0.3684, 0.9968, 0.3158, 0.9935),
        "S08": (0.6905, 0.9052, 0.4286, 0.9138, 0.2857, 0.9483),
        "S09": (0.4035, 0.9663, 0.4211, 0.8653, 0.3158, 0.8384),
        "Mean": (0.3635, 0.9669, 0.3356, 0.9482, 0.2758, 0.9487),
    },
    "oversample": {
        "S01": (0.9995, 0.9558, 0.8103, 0.9088, 0.8966, 0.9171),
        "S02": (0.9996, 0.9880, 0.9692, 0.9480, 0.9487, 0.9480),
        "S03": (0.9995, 0.9257, 0.9199, 0.8371, 0.8846, 0.8886),
        "S05": (0.9994, 0.9394, 0.8518, 0.8848, 0.7787, 0.8394),
        "S06": (0.9998, 0.9517, 0.7059, 0.7158, 0.6053, 0.9196),
        "S07": (0.9999, 0.9643, 0.8000, 0.7695, 0.7316, 0.9123),
        "S08": (0.9988, 0.9483, 0.7000, 0.9224, 0.6048, 0.9569),
        "S09": (0.9997, 0.9798, 0.9146, 0.8889, 0.8043, 0.8923),
        "Mean": (0.9953, 0.9566, 0.8340, 0.8594, 0.7818, 0.9093),
    },
}
# Samples added, by the regions in a mini-batch; 1 is region padding.
_ESFAHANI_PADDING = {10: 206_113, 20: 389_153, 50: 1_086_753, 100: 3_006_753, 1: 16_097}
_ESFAHANI = {
    "S01": (0.925, 0.959, 0.980),
    "S02": (0.936, 0.943, 0.984),
    "S03": (0.924, 0.937, 0.971),
    "S05": (0.941, 0.933, 0.973),
    "S06": (0.889, 0.977, 0.980),
    "S07": (0.901, 0.947, 0.974),
    "S08": (0.949, 0.930, 0.970),
    "S09": (0.941, 0.936, 0.978),
    "Mean": (0.9257, 0.9562, 0.9762),
}
_NRF52840_FLASH_BYTES = 2**20
_RATES = ("sensitivity", "specificity")


def _rows(metrics: Mapping[str, Any]) -> dict[str, Any]:
    return {**metrics["patients"], "Mean": metrics["mean"]}


def _joined(figures: Mapping[str, Any], names: tuple[str, ...] = _RATES) -> str:
    return " / ".join(cell(figures, name) for name in names)


def _quoted(values: tuple[float, ...]) -> str:
    return " / ".join(f"{value:.3f}" for value in values) or "-"


def langer(laboratory: Laboratory) -> Study:
    tables = []
    for method, title in ((Langer("paper", balance="none"), "Table 2: without"), (Langer("paper"), "Table 3: with")):
        in_float = laboratory.evaluate(replace(method, quantised=False), "paper")
        columns = [in_float, in_float["conversions"]["post-training"]]
        columns += [laboratory.evaluate(method, "paper", through_rtl=rtl) for rtl in (False, True)]
        rows = []
        for patient in _rows(in_float):
            published = _LANGER[method.balance].get(patient, ())
            ours = [_joined(_rows(column)[patient]) for column in columns]
            rows.append([patient, *ours, *(_quoted(published[first : first + 2]) for first in (0, 2, 4))])
        rows.append(["Mean AUC", *(cell(column["mean"], "auc") for column in columns), "-", "-", "-"])
        header = [
            "Patient",
            "Float",
            "Post-training 8-bit",
            "QAT",
            "RTL",
            "Langer float",
            "Langer 8-bit",
            "Langer FPGA",
        ]
        note = "Sensitivity / specificity, at the threshold that balances them on the training windows."
        tables.append(Table(f"{title} oversampling", header, rows, note))
    return Study("Langer 2021", tables)


def xu(laboratory: Laboratory) -> Study:
    rows = []
    for method in all_methods().values():
        if method.published and method.published.source == "Xu 2017":
            choices = [*((site,) for site in SITES), SITES]
            runs = [laboratory.evaluate(replace(method, sites=sites), "pooled") for sites in choices]
            speeds = [
                f"{mean_fact(run, 'signal_s') / max(mean_fact(run, 'scoring_s'), 1e-6):,.0f}"
                for run in (runs[0], runs[-1])
            ]
            measured = [_joined(run["pooled"], ("accuracy", "auc")) for run in runs]
            rows.append([method.name, *measured, " / ".join(speeds), method.published.figures])
    header = ["Method", *map(str.capitalize, SITES), "All three", "Times real time, ankle / all", "Published"]
    note = "Accuracy / AUC under the pooled protocol, at the balanced threshold. Speeds are processor time on one core."
    return Study("Xu 2017", [Table("Each sensor, and all three", header, rows, note)])


def esfahani_2021(laboratory: Laboratory) -> Study:
    stretches = labelled_stretches(laboratory.recordings())
    total, names = sum(map(len, stretches)), (*_RATES, "auc")
    padding, splitting = [], []
    # Sequence splitting multiplies the windows, so all of table 5's rows get one epoch, region padding too.
    for size, published in _ESFAHANI_PADDING.items():
        label, amount = f"Sequence splitting, {size}" if size > 1 else "Region padding", padding_amount(stretches, size)
        padding.append([label, f"{amount:,}", f"{amount / total:.0%}", f"{published:,}"])
        result = laboratory.evaluate(Lstm("lstm", regions_per_batch=size, epochs=1), "half")
        splitting.append([label, _joined(result["mean"], names), _quoted((0, 1, 0.56)) if size > 1 else "table 6"])
    results = _rows(laboratory.evaluate(Lstm("lstm"), "half"))
    patients = [[patient, _joined(row, names), _quoted(_ESFAHANI.get(patient, ()))] for patient, row in results.items()]
    epochs = [laboratory.adjusted(method).epochs for method in (Lstm("lstm", epochs=1), Lstm("lstm"))]
    notes = [f"Sensitivity / specificity / AUC under the half protocol. Epochs: {n} of the paper's 60." for n in epochs]
    tables = [
        Table("Table 3: padding", ["Padding", "Samples added", "Of the data", "Published, whole set"], padding),
        Table("Table 5: sequence splitting", ["Padding", "Mean of patients", "Published"], splitting, notes[0]),
        Table("Table 6: region padding", ["Patient", "Here", "Published"], patients, notes[1]),
    ]
    return Study("Esfahani 2021", tables)


def esfahani_2024(laboratory: Laboratory) -> Study:
    keras = laboratory.evaluate(all_methods()["lstm-small"], "paper", export=True)
    rows = [["Keras float32", _joined(keras["mean"], (*_RATES, "auc")), "-", "-", "-"]]
    for name, lite in keras["conversions"].items():
        loss = (keras["mean"]["sensitivity"] or 0) - (lite["mean"]["sensitivity"] or 0)
        costs = [f"{mean_fact(lite, fact):,.0f}" for fact in ("bytes", "latency_us")]
        rows.append([f"TFLite {name}", _joined(lite["mean"], (*_RATES, "auc")), f"{loss:+.3f}", *costs])
    header = ["Form", "Sensitivity / specificity / AUC", "Sensitivity lost", "Bytes", "Latency, us"]
    note = "Means of patients under the paper protocol. Latency is for one window on one thread of this processor."
    return Study("Esfahani 2024", [Table("The small LSTM, converted", header, rows, note)])


def lin(laboratory: Laboratory) -> Study:
    method, names = all_methods()["se-cnn"], ("accuracy", *_RATES, "f1")
    keras = laboratory.evaluate(method, "pooled", export=True)
    lite = keras["conversions"]["int8"]
    size = mean_fact(lite, "bytes")
    rows = [
        ["Keras float32", _joined(keras["pooled"], names), _quoted((0.830, 0.854, 0.827, 0.855)), "-"],
        [
            "TFLite int8",
            _joined(lite["pooled"], names),
            _quoted((0.8148, 0.888, 0.8071, 0.8534)),
            f"{size:,.0f} ({size / _NRF52840_FLASH_BYTES:.1%} of the nRF52840's flash)",
        ],
    ]
    header = ["Form", "Accuracy / sensitivity / specificity / F1", "Published", "Bytes a sensor"]
    parameters = mean_fact(keras, "parameters") / len(method.sites)
    note = f"Pooled, with two of three sensors voting at 0.4; {parameters:,.0f} parameters a sensor."
    return Study("Lin 2022", [Table("Table I", header, rows, note)])


STUDIES: dict[str, Callable[[Laboratory], Study]] = {
    "langer": langer,
    "xu": xu,
    "esfahani-2021": esfahani_2021,
    "esfahani-2024": esfahani_2024,
    "lin": lin,
}
