"""The commands for the wearable: upload, record and log."""

import os
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from gaitcue.cli import options as opt
from gaitcue.errors import DeviceError, InputError
from gaitcue.model.model_file import load_model
from gaitcue.report.wearable_log import RECORDS, check_folder, summary_of, write_log_report
from gaitcue.signals import RATE_HZ
from gaitcue.system.files import whole_file
from gaitcue.system.stopping import stop_requests
from gaitcue.wearable.log import Log, read_log
from gaitcue.wearable.records import LOG_BYTES

Port = Annotated[str, Argument(help="The wearable's serial port, such as /dev/ttyUSB1.", metavar="PORT")]
_SOURCE_HELP = f"The wearable's serial port, or a {RECORDS} that was fetched earlier."


def upload(port: Port, model_name: opt.ModelName = "default") -> None:
    """Store a model and its cue settings in the wearable, and verify them."""
    from gaitcue_host.storage import upload as send

    send(load_model(model_name), port)
    print("Loaded and verified.")


def record(port: Port, out: Annotated[Path, Option(help="A new CSV file.")], json: opt.Json = False) -> None:
    """Save the wearable's samples, scores and cues until Ctrl-C."""
    from gaitcue_host.recorder import record as save

    with stop_requests() as stop:
        tally = save(port, out, stop)
    if json:
        opt.print_json(
            {"recording": str(out), "samples": tally.samples, "lost": tally.lost, "restarts": tally.restarts}
        )
    else:
        print(f"Wrote {out}: {tally.samples / RATE_HZ:.1f} s; samples lost: {tally.lost}; restarts: {tally.restarts}.")


def log(
    source: Annotated[str, Argument(help=_SOURCE_HELP, metavar="PORT")],
    out: Annotated[Path, Option(help="A new folder for the tables and the plot.")],
    erase: Annotated[bool, Option("--erase", help="Empty the wearable's log, once it has been saved.")] = False,
    json: opt.Json = False,
) -> None:
    """Bring back the freezes that the wearable has logged, as tables and a plot of each day."""
    check_folder(out)
    is_file = Path(source).is_file()
    if is_file and erase:
        raise InputError(f"--erase is for a wearable, and {source} is a file.")
    logged = _read_file(Path(source)) if is_file else read_log(_fetch(source, out, erase))
    if logged.boots:
        write_log_report(out, logged)
    if logged.is_full:
        advice = "" if erase or is_file else " Pass --erase to make room."
        opt.log.warning("The log was full. The wearable went on detecting, but later freezes are not in it.%s", advice)

    boots = [summary_of(boot) for boot in logged.boots]
    episodes = [{"boot": boot.number, **episode._asdict()} for boot in logged.boots for episode in boot.episodes]
    lines = {
        "Boots": f"{len(boots)}, detecting for {sum(boot.detecting_s for boot in logged.boots) / 3600:.1f} h",
        "Freezes": f"{len(episodes)}, of which {sum(episode['cued'] for episode in episodes)} were cued",
        "Damaged records": logged.damaged_records,
        "Log": f"{logged.share_used:.0%} full{', and now erased' if erase else ''}",
        "Wrote": out if boots else "no tables, since the log is empty",
    }
    state = {"damaged_records": logged.damaged_records, "share_used": logged.share_used, "full": logged.is_full}
    opt.print_result(json, {"boots": boots, "episodes": episodes, **state, "erased": erase}, lines)


def _read_file(path: Path) -> Log:
    with path.open("rb") as file:
        logged = read_log(file.read(LOG_BYTES))
    if logged.damaged_records > logged.records / 2:
        raise InputError(f"{path} is not a wearable's log. Give the wearable's port, or a {RECORDS} from this command.")
    return logged


def _fetch(port: str, out: Path, erase: bool) -> bytes:
    from gaitcue_host.storage import fetch_log
    from gaitcue_host.uart import connected

    def keep(data: bytes) -> None:
        with whole_file(out / RECORDS) as scratch, scratch.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())

    with connected(port) as connection:
        try:
            return fetch_log(connection, keep, erase=erase)
        except DeviceError as error:
            if not (out / RECORDS).exists():
                raise
            raise DeviceError(f"{error} The log is saved as {out / RECORDS}, which this command can read.") from None
