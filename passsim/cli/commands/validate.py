"""`passsim validate`."""

from typing import Annotated

import typer

from passsim.cli.console import Format, FormatOption, print_table, say


def command(
    name: Annotated[
        str, typer.Argument(help="Run only the checks whose name holds this, such as jung.")
    ] = "",
    format: FormatOption = Format.TABLE,
) -> None:
    """Set published, exact and simulated values side by side."""
    from rich.console import Console
    from rich.progress import track

    from passsim.cli import FAILED
    from passsim.core.errors import listing
    from passsim.studies import validation

    console = Console(stderr=True)
    checks = track(
        validation.select(name),
        "Checking",
        console=console,
        transient=True,
        disable=not console.is_terminal,
    )
    rows = [check.run() for check in checks]
    print_table(validation.table(rows), format)
    if failed := [row.name for row in rows if not row.ok]:
        say(f"{len(failed)} of {len(rows)} checks failed: {listing(failed)}")
        raise typer.Exit(FAILED)
    say(f"{len(rows)} of {len(rows)} checks hold")
