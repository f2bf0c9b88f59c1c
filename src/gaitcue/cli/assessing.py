"""The commands assess and adapt."""

import textwrap
from pathlib import Path
from typing import Annotated

from typer import Option

from gaitcue.assessment import adapting, conclusions
from gaitcue.assessment.outputs import ASSESSMENT, ASSESSMENT_FILES, as_json, save_study
from gaitcue.assessment.study import assess_study, read_study
from gaitcue.cli import options as opt
from gaitcue.cli.reading import ReadFlags, reads_recordings
from gaitcue.model.assessor_file import load_assessor, save_assessor
from gaitcue.model.model_file import SHIPPED_ASSESSOR, model_path
from gaitcue.recordings.recording import log
from gaitcue.report.tables import AGREEMENT_HEADINGS, ReportTable, agreement_cells, format_icc
from gaitcue.system.files import check_outputs
from gaitcue.system.folders import OutputFolder

ModelName = Annotated[str, Option("--model", help="The shipped model, assess, or a file from `gaitcue adapt`.")]
NoGyro = Annotated[
    bool, Option("--no-gyro", help="Use only the accelerometers, as when some trials have no gyroscope.")
]
_LINE_WIDTH = 100


@reads_recordings
def assess(
    data: opt.Data,
    out: Annotated[Path, Option(help="The folder for the tables, the ELAN files and the report.")],
    model_name: ModelName = SHIPPED_ASSESSOR,
    no_gyro: NoGyro = False,
    *,
    flags: ReadFlags,
    json: opt.Json = False,
) -> None:
    """Score a study after the fact: time frozen and episodes for each trial, with ELAN files and a report."""
    assessor = load_assessor(model_name)
    inputs = [*flags.inputs(data), model_path(model_name)]
    OutputFolder(out, ASSESSMENT, inputs).check(ASSESSMENT_FILES)
    recordings = read_study(data, flags.options(), gyroscopes=not no_gyro)
    study = assess_study(recordings, assessor, Path(model_name).name)
    save_study(study, out, inputs)
    if json:
        opt.print_json(as_json(study))
        return
    print(f"{conclusions.patients_summary(study).text()}\n")
    for paragraph in (conclusions.finding(study), " ".join(conclusions.trust(study))):
        print(textwrap.fill(paragraph, _LINE_WIDTH))
    print(f"Sensors used: {conclusions.sensors_used(study)}.")
    print(f"Report: {out / 'report.html'}")


@reads_recordings
def adapt(
    data: opt.Data,
    out: Annotated[Path, Option(help="The model file to write, for `gaitcue assess --model`.")],
    model_name: ModelName = SHIPPED_ASSESSOR,
    no_gyro: NoGyro = False,
    *,
    flags: ReadFlags,
    json: opt.Json = False,
) -> None:
    """Adapt the model of `assess` to one lab's task and raters, if that helps on held-out patients."""
    assessor = load_assessor(model_name)
    check_outputs([out], [*flags.inputs(data), model_path(model_name)])
    recordings = read_study(data, flags.options(), gyroscopes=not no_gyro)
    study = assess_study(recordings, assessor, Path(model_name).name)
    adapted, checks, too_few = adapting.adapt(study)
    save_assessor(adapted, out)
    for sensors in too_few:
        log.warning("Too few rated patients have %s, so that network stays as it was.", sensors)
    if study.patients_in_training:
        seen = conclusions.counted(len(study.patients_in_training), "patient")
        log.warning("The model was already trained on %s of this study, so both rows flatter it.", seen)
    if json:
        held_out = [
            {**check._asdict(), "sensors": check.sensors._asdict(), "improved": check.improved} for check in checks
        ]
        opt.print_json({"model": str(out), "held_out": held_out})
        return
    for check in checks:
        _print_check(check)
    print(f"Wrote {out}.")


def _print_check(check: adapting.HeldOutCheck) -> None:
    rows = []
    for name, figures, error in (
        ("Before", check.before, check.error_before),
        ("After", check.after, check.error_after),
    ):
        rows.append(
            [name, *agreement_cells(figures["percent_frozen"]), f"{error:.1f}", format_icc(figures["episodes"])]
        )
    header = ["% time frozen", *AGREEMENT_HEADINGS, "RMS error", "ICC of episodes"]
    print(f"With {check.sensors}: {check.trials} trials of {check.patients} patients, each scored while held out.")
    print(ReportTable("Adapting", header, rows).text())
    if check.improved:
        print("The adapted network has the smaller error, so it is the one written.\n")
    else:
        print("The adapted network did no better, so the old one is kept.\n")
