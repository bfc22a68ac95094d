"""Taking up a run that was cut short."""

from pathlib import Path

from passsim.core.errors import InputError, listing, warn_caller
from passsim.core.state import differing
from passsim.engine.loading import Source, load
from passsim.engine.loop import Loop
from passsim.engine.pipeline import Pipeline
from passsim.results.checkpoints import Checkpoint
from passsim.results.folder import RunFolder, is_unused, packed
from passsim.results.record import RECORD, read_record, saved_scenario
from passsim.results.result import Result, open_run
from passsim.results.resuming import (
    START_AGAIN,
    check_inputs,
    check_scenario,
    check_versions,
    last_checkpoint,
)
from passsim.scenario.model import Scenario
from passsim.system.world import World


def is_run(source: Source) -> bool:
    return not isinstance(source, Scenario) and (Path(source) / RECORD).is_file()


def to_resume(
    source: Source,
    out: str | Path | None,
    overwrite: bool,
    overrides: dict[str, object] | None = None,
) -> tuple[Path, Scenario]:
    """The folder and the scenario. Unlike `load`, it refuses a run whose inputs have changed."""
    folder = _folder_to_resume(source, out, overwrite)
    if not is_run(source):
        return folder, load(source, overrides)
    record = read_record(folder)
    check_inputs(folder, record)
    return folder, saved_scenario(folder, record, overrides or {})


def _folder_to_resume(source: Source, out: str | Path | None, overwrite: bool) -> Path:
    if overwrite:
        raise InputError("resume: goes on with a run, and overwrite replaces it; give one of them")
    if isinstance(source, Scenario) or not is_run(source):
        if out is None:
            raise InputError(
                f"resume: {'a scenario' if isinstance(source, Scenario) else source} is not a run "
                "folder; give the folder of the run that was cut short"
            )
        return Path(out)
    if out is not None and Path(out).resolve() != Path(source).resolve():
        raise InputError(f"resume: a run goes on in its own folder, {source}; give no out")
    return Path(source)


def completed(folder: Path, scenario: Scenario) -> Result | None:
    """The folder's run, if it is complete. It must be of this scenario."""
    if not is_run(folder) or (record := read_record(folder))["status"] != "complete":
        return None
    # A release before this one wrote fewer of the defaults.
    tables, _ = packed(saved_scenario(folder, record, {}))
    check_scenario(folder, record | {"scenario": tables}, scenario)
    return open_run(folder)


def take_up(folder: RunFolder, scenario: Scenario, outside: list[str]) -> Checkpoint | None:
    """Where an unfinished run goes on from; None if the folder is unused. It is left locked.

    `outside` is what the caller gives beside the scenario.
    """
    if is_unused(folder.path, RECORD):
        return None
    folder.lock()
    record = read_record(folder.path)
    if record["status"] == "complete":
        raise InputError(f"{folder.path}: that run is complete, so there is nothing to resume")
    check_versions(folder.path, record)
    check_scenario(folder.path, record, scenario)
    check_inputs(folder.path, record)
    used = record.get("outside_scenario", [])
    if lacking := [what for what in used if what not in outside]:
        again = all(what.startswith("the policy") for what in lacking)
        raise InputError(
            f"{folder.path}: that run also used {listing(lacking)}, which its folder does not "
            f"hold; {'resume it from Python with that policy, or ' * again}{START_AGAIN}"
        )
    if added := [what for what in outside if what not in used]:
        raise InputError(f"{folder.path}: that run did not use {listing(added)}; leave it out")
    return last_checkpoint(folder.path, record, warn_caller)


def restore(pipeline: Pipeline, world: World, checkpoint: Checkpoint, folder: Path) -> None:
    if pipeline.custom_policies:
        # No checkpoint holds such an object's attributes, so it is shown the earlier steps again.
        Loop(world, range(checkpoint.step), pipeline.associate, pipeline.block_steps).run()
        caught_up = pipeline.association()
    try:
        pipeline.restore_whole(checkpoint.state)
    except TypeError:
        raise InputError(
            f"{folder}: its checkpoint is from another build of passsim; resume it there, "
            f"or {START_AGAIN}"
        ) from None
    if pipeline.custom_policies and differing(caught_up, pipeline.association()):
        raise InputError(
            f"{listing(pipeline.custom_policies)}: decides the first {checkpoint.step:,} steps "
            f"otherwise than it did in {folder}; give it as it was, with its random numbers "
            f"seeded, or {START_AGAIN}"
        )
