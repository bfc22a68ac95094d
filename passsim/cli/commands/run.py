from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from passsim.cli.console import say
from passsim.cli.options import ScenarioArgument, SetOption, parse_overrides, unused_folder
from passsim.cli.progress import compile_notice, progress_bar

if TYPE_CHECKING:
    from passsim.results.result import Result


def command(
    scenario: ScenarioArgument,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The run folder. Default: a new one in runs/."),
    ] = None,
    settings: SetOption = None,
    threads: Annotated[
        int | None, typer.Option(metavar="N", help="Default: all cores. Results do not change.")
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the run that --out holds.")
    ] = False,
    no_report: Annotated[
        bool,
        typer.Option("--no-report", help="Skip report.html; `passsim report` writes it later."),
    ] = False,
) -> None:
    """Run a scenario, and write its tables, summary and report."""
    from passsim.engine.limits import size_text
    from passsim.engine.loading import load
    from passsim.engine.simulation import Simulation

    loaded = load(scenario, parse_overrides(settings))
    out = out or unused_folder(scenario)
    with compile_notice():
        simulation = Simulation(loaded, out, threads=threads, overwrite=overwrite)
        rows, disk_bytes, memory_bytes = simulation.estimate
        say(
            f"about {rows:,.0f} rows, {size_text(disk_bytes)} on disk, "
            f"{size_text(memory_bytes)} of memory"
        )
        try:
            with progress_bar("steps") as progress:
                result = simulation.run(progress)
        except KeyboardInterrupt:
            say(f"interrupted; what was computed is in {out}")
            raise
    print(result, flush=True)
    say(f"wrote {out}")
    if not no_report:
        _report(result, out)


def _report(result: "Result", out: Path) -> None:
    """The run is whole by now, and nothing that goes wrong here may make it look failed."""
    try:
        from passsim.report import write_report

        say(f"open {write_report(result)}")
    except Exception as error:
        say(
            f"warning: the run is complete, but its report failed ({type(error).__name__}: "
            f"{error}); try passsim report {out}"
        )
