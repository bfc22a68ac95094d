import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from passsim.cli.console import say, silence
from passsim.cli.options import ScenarioArgument, SetOption, parse_overrides, unused_folder
from passsim.cli.progress import compile_notice, progress_bar
from passsim.core.garbage import no_garbage_collection

if TYPE_CHECKING:
    from passsim.engine.simulation import Simulation
    from passsim.results.result import Result


def command(
    scenario: ScenarioArgument,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The run folder. Default: a new one in runs/."),
    ] = None,
    settings: SetOption = None,
    threads: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="How many threads to use; results do not depend on it. Default: one for each "
            "core.",
        ),
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the run that --out holds.")
    ] = False,
    resume: Annotated[
        bool,
        typer.Option("--resume", help="Go on with a run that was cut short; give its folder."),
    ] = False,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Split the run over this Dask scheduler's workers."),
    ] = None,
    no_report: Annotated[
        bool,
        typer.Option("--no-report", help="Skip report.html; `passsim report` writes it later."),
    ] = False,
) -> None:
    """Run a scenario, and write its tables, summary and report."""
    with no_garbage_collection():
        from passsim.answers import answer_of
        from passsim.api import import_report, simulation_for
        from passsim.engine import resuming
        from passsim.engine.loading import load
        from passsim.engine.precompile import precompiling
        from passsim.results.record import REPORT
        from passsim.results.summary_text import summary_text

    result = None
    if resume:
        out, loaded = resuming.to_resume(scenario, out, overwrite, parse_overrides(settings))
        result = resuming.completed(out, loaded)
    else:
        loaded = load(scenario, parse_overrides(settings))
    if out and result:
        ending = f"{out}: that run is complete, so there is nothing to resume"
        no_report = no_report or (out / REPORT).exists()
    else:
        with (
            nullcontext(out) if out else _new_folder(scenario) as out,
            compile_notice(),
            precompiling(loaded, None if no_report else import_report, threads),
        ):
            simulation = simulation_for(scheduler)(
                loaded, out, threads=threads, overwrite=overwrite, resume=resume
            )
            result, ending = _run(simulation, out, resume, scheduler), f"wrote {out}"
    try:
        print(summary_text(result.summary, result.status, answer_of(result).text()), flush=True)
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        silence(sys.stdout)
    say(ending)
    if not no_report:
        _report(result, out)


def _run(simulation: "Simulation", out: Path, resume: bool, scheduler: str | None) -> "Result":
    from passsim.core.memory import size_text
    from passsim.engine.forecast import Forecast
    from passsim.engine.resuming import is_run

    if resume:
        step = simulation.first_step
        say(f"going on from step {step:,}" if step else "no checkpoint, so from the start")
    rows, disk_bytes, memory_bytes = simulation.estimate
    say(
        f"about {rows:,.0f} rows, {size_text(disk_bytes)} on disk, "
        f"{size_text(memory_bytes)} of memory"
    )
    folder = f"./{out}" if str(out).startswith("-") else str(out)
    flags = ["--resume", *(["--scheduler", scheduler] if scheduler else [])]
    again = shlex.join(["passsim", "run", folder, *flags])
    try:
        forecast = Forecast(simulation.first_step, _tell_time)
        with progress_bar("steps") as show, forecast.without_compiling():

            def progress(done: int, steps: int) -> None:
                forecast.after_block(done, steps)
                show(done, steps)

            return simulation.run(progress)
    except KeyboardInterrupt:
        say(f"interrupted; what was computed is in {out}. To go on: {again}")
        raise
    except (OSError, MemoryError):
        if is_run(out):
            say(f"stopped by the error below. Once that is mended, to go on: {again}")
        raise


def _tell_time(total_s: float, timed_steps: int) -> None:
    from passsim.core.formatting import count, time_unit

    unit_s, unit = time_unit(total_s)
    total = f"{float(f'{total_s / unit_s:.2g}'):g} {unit}"
    say(f"about {total} in all, at the pace of {count(timed_steps, 'step')}")


@contextmanager
def _new_folder(scenario: str) -> Iterator[Path]:
    """Made at once, so that a run that starts beside this one takes the next; gone if unused."""
    while True:
        path = unused_folder(scenario)
        made = [place for place in (path, path.parent) if not place.exists()]
        try:
            path.mkdir(parents=True)
            break
        except FileExistsError:
            if not path.exists():  # a link to nowhere
                raise
    try:
        yield path
    finally:
        with suppress(OSError):
            for place in made:
                place.rmdir()


def _report(result: "Result", out: Path) -> None:
    """The run is whole by now, and nothing that goes wrong here may make it look failed."""
    try:
        with no_garbage_collection():
            from passsim.report import write_report

            say(f"open {write_report(result)}")
    except Exception as error:
        say(
            f"warning: the run is complete, but its report failed ({type(error).__name__}: "
            f"{error}); try passsim report {out}"
        )
