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
    if format is Format.JSON:
        absent = frame.isna() | frame.isin([float("inf"), -float("inf")])
        rows = frame.astype(object).mask(absent, None).to_dict("records")
        print("[" + ",\n ".join(json.dumps(row, allow_nan=False) for row in rows) + "]")
        return
    columns = [_aligned(str(name), column) for name, column in frame.items()]
    print("\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True)))


def _aligned(heading: str, column: "pd.Series") -> list[str]:
    cells = column.astype(object).where(column.notna(), "").tolist()
    texts = [heading, *(f"{cell:.10g}" if isinstance(cell, float) else str(cell) for cell in cells)]
    if not "".join(texts).isprintable():
        texts = list(map(printable, texts))
    width = max(map(len, texts))
    if column.dtype.kind in "iuf":
        return [text.rjust(width) for text in texts]
    return [text.ljust(width) for text in texts]
