"""data, inspect and detect."""

from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from tqdm import tqdm
from typer import Argument, Option

from gaitcue.cli import options as opt
from gaitcue.cli.engines import engine_maker
from gaitcue.core.config import DEFAULT_SIZE
from gaitcue.detection import SCORES_HEADER, Detection, Episode, score_rows, warn_if_turned
from gaitcue.errors import InputError
from gaitcue.files import check_writable, whole_file
from gaitcue.model_file import load_model
from gaitcue.recordings import Summary, download, open_recording
from gaitcue.recordings.collection import patient_in_name
from gaitcue.signals import RATE_HZ

File = Annotated[Path, Argument(help="A recording, or - for standard input.", metavar="FILE")]


def data(
    out: Annotated[Path, Option(help="The folder for the runs.")] = Path("data/daphnet"),
    url: Annotated[str, Option(help="Where the zip is: an address, or a file.")] = download.URL,
) -> None:
    """Download the Daphnet data set, and verify it."""
    fetched = download.download_daphnet(out, url)
    print(f"{len(download.RUN_HASHES)} verified runs {'are now' if fetched else 'were already'} in {out}.")
    print(download.CREDIT)


def inspect(
    file: File,
    columns: opt.Columns = None,
    unit: opt.Unit = None,
    rate: opt.Rate = None,
    site: opt.Site = None,
    label: opt.Label = None,
    json: opt.Json = False,
) -> None:
    """Show how a recording is understood: columns, unit, rate, duration, gaps, labels and faults."""
    with open_recording(file, opt.read_options(None, columns, unit, rate, site, label)) as stream:
        for _ in stream:
            pass
    summary = stream.summary
    summary.patient = summary.patient or patient_in_name(file.stem)
    if json:
        opt.print_json({**vars(summary), "duration_s": summary.samples / RATE_HZ})
    else:
        opt.print_pairs(_described(summary))


def _described(summary: Summary) -> dict[str, object]:
    repairs = "; ".join(f"{what}: {count}" for what, count in summary.repairs.items() if what != "gaps")
    labels = (
        f"{summary.label_column}: {summary.episodes} episodes, {summary.freeze_samples / RATE_HZ:.1f} s frozen "
        f"of {summary.labelled_samples / RATE_HZ:.1f} s labelled"
    )
    return {
        "Format": summary.format,
        "Patient": summary.patient or "not named",
        "Columns": f"{', '.join(summary.columns)} ({', '.join(summary.sites)})",
        "Unit": f"{summary.unit}, from {summary.unit_from}; the mean is {summary.gravity_mg} mg",
        "Rate": f"{summary.rate_hz:g} Hz, from {summary.rate_from}; steps vary by {summary.jitter_ms:g} ms",
        "Clock": f"{summary.time_column or 'row numbers'}, {summary.start_s:.3f} s to {summary.end_s:.3f} s",
        "Duration": f"{summary.samples / RATE_HZ:.1f} s: {summary.rows} rows, {summary.samples} samples",
        "Gaps": summary.stretches - 1,
        "Repairs": repairs or "none",
        "Labels": labels if summary.label_column else "none",
        "Faults": " ".join(summary.warnings) or "none",
        "Notes": " ".join(summary.notes) or "none",
    }


def _announce(event: str, episode: Episode) -> None:
    if event == "cue":
        line = f"cue     {episode.cue_s:.2f} s"
    else:
        line = f"freeze  {episode.start_s:.2f} s to {episode.end_s:.2f} s ({episode.end_s - episode.start_s:.1f} s)"
    with tqdm.external_write_mode():
        print(line, flush=True)


def detect(
    file: File,
    model_name: opt.ModelName = "default",
    engine_name: opt.EngineName = "reference",
    scores: Annotated[Path | None, Option(help="Write time_s,score,freeze,cue for each sample to this CSV.")] = None,
    report: Annotated[Path | None, Option(help="Draw the recording in this HTML file.")] = None,
    budget: opt.NewBudget = None,
    columns: opt.Columns = None,
    unit: opt.Unit = None,
    rate: opt.Rate = None,
    site: opt.Site = None,
    label: opt.Label = None,
    size: opt.Size = DEFAULT_SIZE,
    bitstream: opt.Bitstream = opt.DEFAULT_BITSTREAM,
    json: opt.Json = False,
) -> None:
    """Find the freezes in a recording, and print each cue as it happens."""
    model, make_engine = load_model(model_name), engine_maker(engine_name, size, bitstream)
    model = model if budget is None else model.with_budget(budget)
    for output in filter(None, (scores, report)):
        check_writable(output)
        if any(output.resolve() == Path(given).resolve() for given in (file, model_name, label or file)):
            raise InputError(f"{output} is one of the inputs, and would be overwritten.")

    with ExitStack() as stack:
        stream = stack.enter_context(
            open_recording(file, opt.read_options(opt.sites_of(model), columns, unit, rate, site, label))
        )
        engine = stack.enter_context(make_engine(model))
        detection = Detection(stream, engine) if json else Detection(stream, engine, _announce)
        table = stack.enter_context(stack.enter_context(whole_file(scores)).open("w")) if scores else None
        progress = stack.enter_context(opt.progress(engine_name))
        drawn = []
        if table:
            table.write(SCORES_HEADER)
        for after_break, stretch, result in detection:
            progress.update(len(stretch))
            if table:
                table.write(score_rows(stretch, result))
            if report:
                drawn.append((after_break, stretch, result))
        summary = stream.summary
        warn_if_turned(model, summary)
        if report:
            from gaitcue.report.pages import write_recording

            write_recording(
                report, summary, drawn, detection.episodes, model, f"{Path(model_name).name}, {engine_name}"
            )

    if json:
        episodes = list(map(asdict, detection.episodes))
        opt.print_json(
            {"samples": summary.samples, "episodes": episodes, "warnings": summary.warnings, "notes": summary.notes}
        )
    else:
        print(f"{len(detection.episodes)} freezes in {summary.samples / RATE_HZ:.0f} s.")
