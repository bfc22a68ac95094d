"""Element files: TLE, and OMM as CSV, JSON, XML and KVN."""

from passsim.orbits.files.reader import read_elements
from passsim.orbits.files.writer import FORMATS, write_elements

__all__ = ["FORMATS", "read_elements", "write_elements"]
