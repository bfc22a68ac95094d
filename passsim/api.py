"""One run, from scenario to report."""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path

from passsim.core.errors import InputError, warn_caller
from passsim.engine import resuming
from passsim.engine.loading import Source, load
from passsim.engine.precompile import precompiling
from passsim.engine.simulation import Simulation
from passsim.results.result import Result


def simulation_for(scheduler: str | None) -> Callable[..., Simulation]:
    if scheduler is None:
        return Simulation
    from passsim.engine.split.run import SplitRun

    return partial(SplitRun, scheduler)


def import_report() -> None:
    import_module("passsim.report")


def run(
    scenario: Source,
    out: str | Path | None = None,
    *,
    report: bool = False,
    threads: int | None = None,
    overwrite: bool = False,
    policy: object | None = None,
    resume: bool = False,
    scheduler: str | None = None,
) -> Result:
    """Run a scenario to its end, and return its tables and summary.

    Args:
        scenario: A `Scenario`, a scenario file, a shipped example's name, or a run folder.
        out: The folder to write the run to. Without it, the tables stay in memory.
        report: Also write report.html in `out`.
        threads: How many threads to use; by default, one for each core. It never changes a result.
        overwrite: Replace the run that `out` already holds.
        policy: A custom `Policy` or `Planner`, in place of the scenario's handover policy.
        resume: Continue a run that was cut short, from its last checkpoint. Give its folder as
            `scenario`, or give its scenario and `out`. A complete run is only opened.
        scheduler: The address of a Dask scheduler, over whose workers the run is split.
    """
    result = None
    if resume:
        out, scenario = resuming.to_resume(scenario, out, overwrite)
        if result := resuming.completed(out, scenario):
            warn_caller(f"{out}: that run is complete, so there is nothing to resume")
    if report and out is None:
        raise InputError("report=True needs a folder to write into; give out")
    if not result:
        kind, scenario = simulation_for(scheduler), load(scenario)
        with precompiling(scenario, import_report if report else None, threads):
            result = kind(
                scenario, out, threads=threads, overwrite=overwrite, policy=policy, resume=resume
            ).run()
    if report:
        from passsim.report import write_report

        write_report(result)
    return result
