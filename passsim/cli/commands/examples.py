from pathlib import Path
from typing import Annotated

import typer

from passsim.cli.console import Format, FormatOption, print_table, say
from passsim.core.errors import InputError, suggest


def command(
    name: Annotated[str | None, typer.Argument(help="The example to copy here.")] = None,
    format: FormatOption = Format.TABLE,
) -> None:
    """List the shipped scenarios, or copy one here to edit."""
    from passsim.scenario.shipped import FIRST, examples

    shipped = examples()
    if name is None:
        import pandas as pd

        rows = [(example.name, example.description) for example in shipped.values()]
        print_table(pd.DataFrame(rows, columns=["name", "description"]), format)
        say(f"run one with: passsim run {FIRST}")
        return
    name = name.removesuffix(".toml")
    if name not in shipped:
        raise InputError(f"no example {name!r}; {suggest(name, shipped)}")
    files = {Path(file): content for file, content in shipped[name].portable().items()}
    for path, content in files.items():
        if path.exists() and (path.is_dir() or path.read_bytes() != content):
            raise InputError(f"{path}: already here, and different; move it away first")
    for path, content in files.items():
        path.write_bytes(content)
        print(path)
    say(f"edit it, then: passsim run {name}.toml")
