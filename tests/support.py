"""What many tests need."""

import contextlib
import io
import math
from pathlib import Path
from typing import NamedTuple

import pytest

from passsim.cli import main

ROOT = Path(__file__).parent.parent
REFERENCE = ROOT.parent / "shared"


def reference(relative):
    """A file of real or measured data that is kept beside the checkout, not in it."""
    path = REFERENCE / relative
    if not path.exists():
        pytest.skip(f"the reference data {relative} is not beside this checkout")
    return path


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


def cli(*arguments):
    """Run the command in this process."""
    out, err, code = io.StringIO(), io.StringIO(), 0
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as stop:
            code = stop.code or 0
    return Outcome(code, out.getvalue(), err.getvalue())


def dkw_bound(samples, false_alarm=1e-6):
    """How far an empirical CDF strays from the true one (Dvoretzky, Kiefer and Wolfowitz)."""
    return math.sqrt(math.log(2 / false_alarm) / (2 * samples))
