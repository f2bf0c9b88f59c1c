"""The commands evaluate, compare and reproduce."""

import logging
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from gaitcue.assessment.study import read_study
from gaitcue.cli import options as opt
from gaitcue.cli.engines import engine_maker
from gaitcue.cli.reading import ReadFlags, reads_recordings
from gaitcue.core.sizes import DEFAULT_SIZE
from gaitcue.errors import InputError, choose
from gaitcue.model import Model
from gaitcue.model.model_file import SHIPPED, SHIPPED_ASSESSOR, SUFFIX, load_model, model_path
from gaitcue.recordings import ReadOptions, Recording, read_recordings
from gaitcue.runtime.model_choice import sites_of
from gaitcue.signals import is_gyro
from gaitcue.system.files import file_name
from gaitcue.system.folders import OutputFolder
from gaitcue.training.calibration import DEFAULT_BUDGET
from gaitcue.training.supplement import read_everyday, read_for_training

# The evaluation's packages are slow to import, so each command imports them itself, and other commands start sooner.
if TYPE_CHECKING:
    from gaitcue.evaluation.records import Evaluation
    from gaitcue.methods import Method
    from gaitcue.studies import StudyReport

log = logging.getLogger(__name__)

DEFAULT_PROTOCOL = "leave-one-subject-out"
_PROTOCOL_HELP = """How to split the data.

\b
leave-one-subject-out or loso, the default
leave-one-clinic-out
leave-one-visit-out
within-subject-blocks
within-subject-80-20
within-subject-50-50
within-subject-75-25
pooled-4-fold
"""
_BUDGET_UNUSED = "--budget has no effect here: this protocol or method chooses its thresholds in another way."

Out = Annotated[Path, Option(help="The folder for the results.")]
Overrides = Annotated[
    list[str] | None, Option("--set", help="Change a whole-number setting of a method, as in epochs=10 or steps=8000.")
]
Tolerance = Annotated[
    float,
    Option(min=0, max=60, help="Count decisions as correct for this many seconds after an episode starts or ends."),
]


def _parse_overrides(assignments: list[str] | None, methods: Iterable["Method"]) -> dict[str, int]:
    """Each must name a setting of one of the methods."""
    settings = {name: None for method in methods for name in method.whole_number_settings}
    overrides = {}
    for assignment in assignments or ():
        name, _, value = assignment.partition("=")
        if not value.isdecimal() or int(value) == 0:
            raise InputError("--set takes NAME=NUMBER, as in --set epochs=10.")
        choose("setting", name, settings)
        overrides[name] = int(value)
    return overrides


def _configured_method(name: str, sites: tuple[str, ...], assignments: list[str] | None) -> "Method":
    from gaitcue.methods import all_methods
    from gaitcue.methods.assess import Assess

    method = choose("method", name, {**all_methods(), SHIPPED_ASSESSOR: Assess()})
    overrides = _parse_overrides(assignments, [method])
    if any(map(is_gyro, sites)) and not method.reads_gyroscopes:
        log.warning("%s reads only acceleration, so the gyroscope is left out.", name)
    return method.with_sites(sites or method.sites).with_overrides(overrides)


def _with_its_data(
    method: "Method", data: list[Path], options: ReadOptions, everyday: list[Path]
) -> tuple["Method", list[Recording]]:
    from gaitcue.methods.assess import Assess
    from gaitcue.methods.tcn import Tcn

    if isinstance(method, Assess):
        return replace(method, everyday=read_everyday(everyday)), read_study(data, options)
    options = replace(options, sites=method.sites)
    if isinstance(method, Tcn):
        recordings, supplement = read_for_training(data, options, method.architecture, everyday)
        return replace(method, supplement=supplement), recordings
    if everyday:
        raise InputError(f"--everyday trains the context, and {method.name} has none.")
    return method, read_recordings(data, options)


def _recordings_and_models(
    source: str, data: list[Path], options: ReadOptions
) -> tuple[list[Recording], dict[str, Model]]:
    """`source` is one model for everyone, or a folder with a model named for each patient."""

    def read_for(model: Model) -> list[Recording]:
        return read_recordings(data, replace(options, sites=sites_of(model), other_side=False))

    folder = Path(source)
    if not _is_folder_of_models(source):
        model = load_model(source)
        recordings = read_for(model)
        return recordings, {recording.patient: model for recording in recordings}
    paths = _model_files(source)
    if not paths:
        raise InputError(f"{folder} holds no models. `evaluate --protocol loso` leaves them in OUT/models.")
    first = load_model(paths[0])
    recordings = read_for(first)
    model_paths = {recording.patient: _model_path(folder, recording) for recording in recordings}
    models = {patient: load_model(path) for patient, path in model_paths.items()}
    for patient, model in models.items():
        if model.sites != first.sites:
            raise InputError(f"{model_paths[patient]} reads other sensors than {paths[0]}. Give each kind a folder.")
    return recordings, models


def _is_folder_of_models(source: str) -> bool:
    return source not in SHIPPED and Path(source).is_dir()


def _model_files(source: str | None) -> list[Path]:
    if source is None:
        return []
    if _is_folder_of_models(source):
        return sorted(Path(source).glob(f"*{SUFFIX}"))
    return [model_path(source)]


def _with_budget(models: dict[str, Model], budget: float | None) -> dict[str, Model]:
    """Each patient's model at the thresholds for --budget. It says once which limit sets them."""
    from gaitcue.evaluation.jobs.limits import describe_limits, limited_by

    if budget is None:
        return models
    distinct = set(models.values())
    if len(distinct) == 1:
        return dict.fromkeys(models, opt.with_budget(distinct.pop(), budget))
    budgeted = {patient: model.with_budget(budget) for patient, model in models.items()}
    limits = [limited_by(model.operating_points, budget) for model in distinct]
    log.info("%s", describe_limits(limits, budget, "models"))
    return budgeted


def _model_path(folder: Path, recording: Recording) -> Path:
    """An evaluation of several data sets names each model with its set. Those also serve when one set is given."""
    plain = folder / (file_name(recording.patient) + SUFFIX)
    with_set = folder / (file_name(f"{recording.data_set}/{recording.patient}") + SUFFIX)
    if with_set.exists() and not plain.exists():
        return with_set
    return plain


def _print_evaluation(metrics: "Evaluation", report: Path) -> None:
    from gaitcue.evaluation.tables import MAIN_METRICS, agreement_table, patient_table

    print(patient_table(metrics, MAIN_METRICS, with_intervals=False).text())
    if "agreement" in metrics:
        print(f"\n{agreement_table(metrics).text()}\n")
    print(metrics["data"]["description"])
    for caution in metrics["cautions"]:
        print(caution)
    print(f"Report: {report}")


@reads_recordings
def evaluate(
    data: opt.Data,
    out: Out,
    method_name: Annotated[str | None, Option("--method", help="The method to train, fold by fold.")] = None,
    protocol: Annotated[str | None, Option(help=_PROTOCOL_HELP)] = None,
    model_name: Annotated[str | None, Option("--model", help="A model, or a folder of one for each patient.")] = None,
    engine_name: opt.EngineName = "reference",
    seed: opt.Seed = 0,
    budget: opt.NewBudget = None,
    tolerance: Tolerance = 0,
    assignments: Overrides = None,
    everyday: opt.Everyday = None,
    jobs: opt.Jobs = None,
    scheduler: opt.Scheduler = None,
    cache: opt.Cache = None,
    *,
    flags: ReadFlags,
    size: opt.Size = DEFAULT_SIZE,
    bitstream: opt.Bitstream = opt.DEFAULT_BITSTREAM,
    json: opt.Json = False,
) -> None:
    """Evaluate a method, or models that are already trained, patient by patient."""
    from gaitcue.evaluation import Settings, evaluate_method, evaluate_models, save_results
    from gaitcue.evaluation.results import RESULT_FILES, RESULTS

    names_exactly_one = (method_name is None) != (model_name is None)
    has_training_options = bool(protocol or assignments or everyday)
    if not names_exactly_one or (model_name and has_training_options):
        raise InputError("Give either --method with a --protocol, or --model alone.")
    inputs = [*flags.inputs(data), *_model_files(model_name)]
    OutputFolder(out, RESULTS, inputs).check(RESULT_FILES)
    settings = Settings(
        seed=seed,
        budget=DEFAULT_BUDGET if budget is None else budget,
        tolerance_s=tolerance,
        workers=jobs or -1,
        scheduler=scheduler,
        engine_name=engine_name,
        engine=engine_maker(engine_name, size, bitstream),
    )
    options = flags.options()

    if model_name is not None:
        recordings, models = _recordings_and_models(model_name, data, options)
        results = evaluate_models(recordings, _with_budget(models, budget), Path(model_name).name, settings)
    else:
        method = _configured_method(method_name or "", options.site, assignments)
        method, recordings = _with_its_data(method, data, options, everyday or [])
        results = evaluate_method(recordings, method, protocol or DEFAULT_PROTOCOL, cache or out / "cache", settings)
        if budget is not None:
            log.info("%s", results.metrics["binding_limit"] or _BUDGET_UNUSED)

    save_results(results, out, inputs=inputs)
    if json:
        opt.print_json(results.metrics)
    else:
        _print_evaluation(results.metrics, out / "report.html")


def _print_study(study: "StudyReport", json: bool) -> None:
    if json:
        opt.print_json(study.as_json())
    else:
        print(study.markdown())


def compare(
    data: opt.Data,
    out: Out,
    methods: Annotated[str | None, Option(help="The methods to compare, as in default,lstm. Default: all.")] = None,
    seed: opt.Seed = 0,
    assignments: Overrides = None,
    jobs: opt.Jobs = None,
    scheduler: opt.Scheduler = None,
    cache: opt.Cache = None,
    json: opt.Json = False,
) -> None:
    """Compare the methods on the same data: under leave-one-subject-out, and under each paper's own protocol."""
    from gaitcue.evaluation import Settings
    from gaitcue.methods import all_methods
    from gaitcue.studies import StudyRunner, comparison

    settings = Settings(seed, workers=jobs or -1, scheduler=scheduler)
    overrides = _parse_overrides(assignments, all_methods().values())
    runner = StudyRunner(data, out, cache or out / "cache", settings, overrides)
    study = comparison.run(runner, opt.split(methods))
    _print_study(runner.save(study), json)


def reproduce(
    paper: Annotated[str, Argument(help="langer, xu, esfahani-2021, esfahani-2024 or lin.", metavar="PAPER")],
    data: opt.Data,
    out: Out,
    seed: opt.Seed = 0,
    assignments: Overrides = None,
    jobs: opt.Jobs = None,
    scheduler: opt.Scheduler = None,
    cache: opt.Cache = None,
    json: opt.Json = False,
) -> None:
    """Reproduce one paper's tables, and print them beside its published results."""
    from gaitcue.evaluation import Settings
    from gaitcue.methods import all_methods
    from gaitcue.studies import PAPERS, StudyRunner

    run = choose("paper", paper, PAPERS)
    settings = Settings(seed, workers=jobs or -1, scheduler=scheduler)
    overrides = _parse_overrides(assignments, all_methods().values())
    # Only Langer's tables use the RTL, and this is the device of that paper.
    rtl = engine_maker("rtl", size="zu3eg")
    runner = StudyRunner(data, out, cache or out / "cache", settings, overrides, rtl)
    study = run(runner)
    _print_study(runner.save(study), json)
