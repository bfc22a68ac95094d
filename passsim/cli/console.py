"""What commands print: data on stdout, everything else on stderr."""

import json
import sys
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from passsim.core.text import printable

if TYPE_CHECKING:
    import pandas as pd


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


FormatOption = Annotated[Format, typer.Option("--format", help="How to print the table.")]


def say(message: str) -> None:
    print(printable(message), file=sys.stderr)


def show_warning(message: Warning | str, *_: object, **__: object) -> None:
    say(f"warning: {message}")


def print_table(frame: "pd.DataFrame", format: Format) -> None:
    """Print a frame whose times are already text. CSV and JSON keep every digit."""
    from passsim.core.csv_out import write_csv

    if format is Format.CSV:
        write_csv(frame, sys.stdout)
        return
    cells = frame.astype(object).where(frame.notna(), None)
    if format is Format.JSON:
        rows = cells.mask(frame.isin([float("inf"), -float("inf")]), None).to_dict("records")
        print("[" + ",\n ".join(json.dumps(row, allow_nan=False) for row in rows) + "]")
        return
    columns = []
    for name in frame.columns:
        texts = [str(name), *(_cell_text(value) for value in cells[name])]
        width = max(map(len, texts))
        numeric = frame[name].dtype.kind in "iuf"
        columns.append([text.rjust(width) if numeric else text.ljust(width) for text in texts])
    print("\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True)))


def _cell_text(value: object) -> str:
    if value is None:
        return ""
    return f"{value:.10g}" if isinstance(value, float) else printable(str(value))
