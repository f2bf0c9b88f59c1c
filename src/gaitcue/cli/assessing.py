"""The commands assess and adapt."""

import textwrap
from pathlib import Path
from typing import Annotated

from typer import Option

from gaitcue.assessment import adapting, conclusions, days, summaries
from gaitcue.assessment.clips import share_in
from gaitcue.assessment.outputs import ASSESSMENT, ASSESSMENT_FILES, save_study
from gaitcue.assessment.rating import StudyFiles
from gaitcue.assessment.scoring import Workers
from gaitcue.assessment.study import Study, assess_files, assess_study, read_study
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
_REVIEW_HELP = "Choose clips for a rater until they cover this share of the time, as in 10%."
_RATED_HELP = "A table of the time that was rated, such as review.csv, for labels that were made elsewhere."
_COMPARE_HELP = "A condition whose levels to compare within patients. COLUMN=LEVEL names the reference."
_TRIALS_HELP = "The trials' windows: a table, or a tier of the label files. Default: trials.csv, or the tier Trial."
_ZONE_HELP = "For a long recording whose clock is in UTC, where its days begin, as in Europe/Berlin."


@reads_recordings
def assess(
    data: opt.Data,
    out: Annotated[Path, Option(help="The folder for the tables, the ELAN files and the report.")],
    review: Annotated[str | None, Option(help=_REVIEW_HELP, metavar="PERCENT")] = None,
    rated: Annotated[Path | None, Option(help=_RATED_HELP)] = None,
    second_label: Annotated[Path | None, Option(help="A second rater's labels, as for --label.")] = None,
    compare: Annotated[str | None, Option(help=_COMPARE_HELP, metavar="COLUMN")] = None,
    trials: Annotated[str | None, Option(help=_TRIALS_HELP, metavar="TABLE|TIER")] = None,
    time_zone: Annotated[str | None, Option(help=_ZONE_HELP)] = None,
    model_name: ModelName = SHIPPED_ASSESSOR,
    no_gyro: NoGyro = False,
    seed: opt.Seed = 0,
    jobs: Annotated[int | None, Option(min=1, help="Recordings to score at a time. Default: one a core.")] = None,
    scheduler: Annotated[str | None, Option(help="The address of a Dask scheduler to score them on.")] = None,
    *,
    flags: ReadFlags,
    json: opt.Json = False,
) -> None:
    """Score a study after the fact: time frozen for each trial, clips to rate in ELAN, comparisons and a report."""
    assessor = load_assessor(model_name)
    share = None if review is None else share_in(review)
    zone = days.time_zone(time_zone)
    files = StudyFiles(rated, second_label, trials)
    inputs = [*flags.inputs(data), *files.inputs, model_path(model_name)]
    OutputFolder(out, ASSESSMENT, inputs).check(ASSESSMENT_FILES)
    recordings = assess_files(data, flags.options(), assessor, files, Workers(jobs, scheduler), gyroscopes=not no_gyro)
    study = Study(recordings, assessor, Path(model_name).name, compare, zone)
    content, clips = save_study(study, out, inputs, share, seed)
    if json:
        opt.print_json(content)
        return
    tables = [summaries.days_summary(study), summaries.raters_summary(study)]
    if not study.is_only_days:
        tables.insert(0, summaries.patients_summary(study))
    for table in tables:
        if table.rows:
            print(f"{table.text()}\n")
    for paragraph in (content["finding"], " ".join(content["trust"])):
        print(textwrap.fill(paragraph, _LINE_WIDTH))
    print(f"Sensors used: {content['sensors']}.")
    if clips.rows:
        print(f"{out} has {conclusions.counted(len(clips.rows), 'clip')}. --label {out} reads those that are done.")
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
    adapted, checks, too_few = adapting.adapt(study, recordings)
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
