"""The one way from a user's file to a table, whatever its format."""

import re
from pathlib import Path

from passsim.core.errors import InputError, Warn, listing
from passsim.core.io.archives import Archive
from passsim.core.io.csv_in import find_header, rows_below
from passsim.core.io.headers import WantedColumns
from passsim.core.io.json_tables import json_sheet
from passsim.core.io.map_tables import gpx_sheet, kml_sheet
from passsim.core.io.sheet import Sheet
from passsim.core.io.text_files import decode, excerpt, lines_of, what_it_holds
from passsim.core.io.workbooks import WORKBOOK, Workbook
from passsim.core.io.xml_json import is_json

_FORMATS = "CSV, xlsx, JSON, GeoJSON, GPX, KML or KMZ"
_OTHER_TEXTS = {
    r"^1 [ \w]{5}\w .{50,}\n2 |MEAN_MOTION|<(\w+:)?omm\b": "a file of orbital elements",
    r"CCSDS_OEM_VERS|\A#[a-d][PV]\d{4}|^ephemeris_start": "an ephemeris",
    r"!AIVD[MO],": "a log of raw AIS messages, which must be decoded first",
    r"\$G[PNLA](GGA|RMC|GSV),": "an NMEA log",
    r"^B\d{13}[NS]\d{8}[EW]": "an IGC flight log",
    r"^MSG,\d,": "a raw BaseStation log",
    r"<TrainingCenterDatabase": "a TCX activity",
    r"<Workbook\b": "an Excel 2003 XML workbook",
    r"^\[\[(satellites|users)\]\]": "a scenario",
    r"\Aversion https://git-lfs": "a Git LFS pointer, in place of the file itself",
}
_OTHER_ARCHIVES = {
    r"content\.xml": "an OpenDocument file; save the sheet as xlsx or CSV",
    r"xl/workbook\.bin": "a binary workbook; save the sheet as xlsx or CSV",
    r"Index/.*\.iwa": "a Numbers or Pages document; export the sheet as xlsx or CSV",
    r"(word|ppt)/.*": "a document or a presentation; save the table as xlsx or CSV",
    r".*\.shp": "a zipped shapefile; export it as GeoJSON",
}
_NUMBER = re.compile(r"[-+−]?[\d.,]*\d[\d.,]*(?:[eE][-+]?\d+)?°?")


def read_sheet(
    content: bytes, source: str, wanted: WantedColumns, warn: Warn, bare: list[str] | None = None
) -> Sheet:
    """`bare` gives the headers of a file that holds only numbers, where that is allowed."""
    if not content.startswith(b"PK\x03\x04"):
        return _from_text(decode(content, source, warn), source, wanted, bare)
    archive = Archive(content, source, warn)
    if WORKBOOK in archive.members:
        return Workbook(archive).table(wanted, bare)
    return _from_text(archive.text(_table_in(archive)), source, wanted, bare)


def _table_in(archive: Archive) -> str:
    names = list(archive.members)
    for pattern, what in _OTHER_ARCHIVES.items():
        if any(re.fullmatch(pattern, name) for name in names):
            raise InputError(f"{archive.source}: this is {what}")
    for suffixes in ((".kml",), (".csv", ".tsv", ".gpx", ".json", ".geojson"), ("",)):
        tables = [name for name in names if name.lower().endswith(suffixes)]
        if len(tables) == 1 or "doc.kml" in tables:
            return min(tables, key=lambda name: name != "doc.kml")
    contents = listing([excerpt(Path(name).name) for name in names]) or "nothing"
    raise InputError(
        f"{archive.source}: this zip archive holds {contents}; unpack it, and name one"
    )


def _from_text(text: str, source: str, wanted: WantedColumns, bare: list[str] | None) -> Sheet:
    head, timed = text[: 2**16], "time" in wanted.required
    try:
        if re.match(r"\s*<[?!\w]", head):
            if not (root := re.search(r"<(?:\w+:)?(gpx|kml|Document|Placemark)\b", head)):
                holds = what_it_holds(head).replace("it begins", "it is XML that begins")
                raise InputError(f"{source}: not GPX or KML ({holds}); give {_FORMATS}")
            sheet = (gpx_sheet if root[1] == "gpx" else kml_sheet)(text, source, timed)
            if "<NetworkLink" in head and not sheet.lines:
                raise InputError(
                    f"{source}: this KML only links to its data, and links are not followed; "
                    "export the data itself"
                )
        elif is_json(text):
            sheet = json_sheet(text, source, wanted, bare)
        else:
            return _from_lines(text, source, wanted, bare)
        if sheet.lines and wanted.missing(wanted.match(sheet.headers)):
            raise wanted.lacking(source, [name for name in sheet.headers if name[:1] != "\0"])
    except InputError:
        for pattern, what in _OTHER_TEXTS.items():
            if re.search(pattern, head, re.MULTILINE):
                raise InputError(
                    f"{source}: this is {what}; give a table of {listing(wanted.required)} "
                    f"as {_FORMATS}"
                ) from None
        raise
    return sheet


def _from_lines(text: str, source: str, wanted: WantedColumns, bare: list[str] | None) -> Sheet:
    try:
        at, delimiter, headers = find_header(text, source, wanted)
    except InputError:
        if bare and (rows := _bare_rows(text)):
            sheet = Sheet(source)
            fix = f"write {' and '.join(bare)}, or add a header row"
            sheet.damaged = [(n, f"{len(x)} cells; {fix}") for n, x in rows if len(x) != len(bare)]
            return sheet.fill(bare, (row for row in rows if len(row[1]) == len(bare)))
        raise
    sheet = Sheet(source, delimiter=delimiter)
    below = rows_below(text, at, delimiter, headers, lambda *why: sheet.damaged.append(why))
    return sheet.fill(headers, below)


def _bare_rows(text: str) -> list[tuple[int, list[str]]]:
    """The rows from the first that is all numbers, unless a header of other names is above it."""
    rows: list[tuple[int, list[str]]] = []
    above: list[str] = []
    for number, line in enumerate(lines_of(text), 1):
        if (
            not (line := re.split("#|//", line)[0].replace('"', "").strip(" \t;,"))
            or line[0] == "%"
        ):
            continue
        cells = re.split(r"\s*[;:|]\s*|,?\s+" if re.search(r"[;:|\s]", line) else ",", line)
        cells = [cell.rstrip(",") for cell in cells if cell.rstrip(",")]
        if rows or (len(cells) > 1 and all(_NUMBER.fullmatch(cell[:50]) for cell in cells)):
            rows.append((number, cells))
        else:
            above = cells
    return [] if rows and len(above) == len(rows[0][1]) else rows
