"""GPX and KML as a table: their points for sites, and their timed points for tracks."""

import re

from passsim.core.io.sheet import GROUP, PART, Sheet, Z
from passsim.core.io.xml_json import gather, walk_xml

_GPX_FIELDS = {"time": "time", "ele": Z, "name": "name", "speed": "speed m/s", "course": "course"}
_STANDARD = (*_GPX_FIELDS.values(), "latitude", "longitude", "altitudeMode", "speed kt")
_Points = list[tuple[int, dict[str, str]]]


def gpx_sheet(text: str, source: str, timed: bool) -> Sheet:
    """A track's segments are joined. A route counts as a track if it has times."""
    sheet = Sheet(source, standard=_STANDARD)
    names: list[str] = []
    points: _Points = []
    pairs: list[tuple[str, str]] = []

    def visit(tags: list[str], attributes: dict[str, str], value: str, line: int) -> None:
        match tags:
            case ["gpx", *_, "trkpt" | "rtept" | "wpt", tag] if tag in _GPX_FIELDS:
                if tag != ("name" if timed else "time"):
                    pairs.append((_GPX_FIELDS[tag], value))
            case ["gpx", *_, "trkpt" | "rtept" | "wpt" as tag]:
                at = {"latitude": attributes.get("lat", ""), "longitude": attributes.get("lon", "")}
                if tag != "wpt":
                    points.append((line, gather(pairs) | at))
                elif not timed:
                    sheet.add(line, gather(pairs) | at)
                pairs.clear()
            case ["gpx", "trk" | "rte", "name"]:
                names.append(value)
            case ["gpx", "trk" | "rte" as tag]:
                if not timed:
                    sheet.useless.append((line, "a track or route; a site needs a waypoint"))
                elif any("time" in point for _, point in points):
                    group = {GROUP: f"{len(sheet.lines)}:{''.join(names[:1])}"}
                    for at_line, point in points:
                        sheet.add(at_line, point | group)
                elif tag == "trk" and points:
                    sheet.useless.append((line, "a track without times; give each point its time"))
                names.clear()
                points.clear()

    walk_xml(text, source, visit)
    return sheet.close()


class _Placemarks:
    """A KML parser's target, which makes rows of each placemark's parts as it closes."""

    def __init__(self, source: str, timed: bool) -> None:
        self.sheet, self._timed = Sheet(source, standard=_STANDARD), timed
        self.title, self.untimed = "", 0
        self.folders: list[str] = []
        self._folder = ""
        self._fields: dict[str, str] = {}
        self._whens: list[str] = []
        self._coords: list[tuple[int, list[str]]] = []
        self._points: list[list[str]] = []
        self._datum = ""

    def visit(self, tags: list[str], attributes: dict[str, str], value: str, line: int) -> None:
        match tags:
            case [*_, "Track", "when"]:
                self._whens.append(value)
            case [*_, "Track", "coord"]:
                self._coords.append((line, re.split(r"[,\s]+", value)))
            case [*_, "Placemark", "name"]:
                self._fields["name"] = value
            case [*_, "Point", "coordinates"] if "Placemark" in tags:
                self._points.append([part.strip() for part in value.split(",")])
            case [*_, "Point" | "Track" | "MultiTrack", "altitudeMode"]:
                self._fields["altitudeMode"] = value
            case [*_, "Placemark", "TimeStamp", "when"] | [*_, "Placemark", "TimeSpan", "begin"]:
                self._fields |= {"time": value} if self._timed else {}
            case [*_, "Placemark", "Style", "IconStyle", "heading"] if self._timed:
                self._fields["course"] = value
            case [*_, "Placemark", "description"] if self._timed:  # as Flightradar24 writes it
                if speed := re.search(r"Speed:(?:<[^<>]*>|\s){0,9}(\d+) kt", value):
                    self._fields["speed kt"] = speed[1]
            case [*_, "Data", "value"]:
                self._datum = value
            case [*_, "Data" | "SimpleData" as tag] if "Placemark" in tags:
                given, self._datum = self._datum if tag == "Data" else value, ""
                self._fields.setdefault(attributes.get("name", ""), given)
            case [*_, "Document", "name"]:
                self.title = self.title or value
            case [*_, "Folder", "name"]:
                self._folder = value
            case [*_, "Placemark"]:
                self._close(line)
                self._fields, self._whens, self._coords, self._points = {}, [], [], []

    def _close(self, line: int) -> None:
        sheet, fields = self.sheet, self._fields
        # The geometry outranks any copy of it among the data.
        fields = {
            k: v
            for k, v in fields.items()
            if not re.fullmatch("lat|lon|latitude|longitude", k, re.I)
        }
        if not self._timed:
            if not self._points:
                sheet.useless.append((line, "a line or a shape; a site needs a Point"))
            for count, point in enumerate(self._points, 1):
                self._add(line, fields | ({PART: str(count)} if self._points[1:] else {}), point)
        elif len(self._whens) != len(self._coords):
            counts = f"{len(self._whens)} times for {len(self._coords)} positions"
            sheet.damaged.append((line, f"{counts}; give each position its time"))
        elif self._coords:
            group = {GROUP: f"{len(sheet.lines)}:{fields.pop('name', '')}"}
            for when, (at_line, point) in zip(self._whens, self._coords, strict=True):
                self._add(at_line, fields | group | {"time": when}, point)
        elif self._points and any(re.search("time|date|utc", key, re.I) for key in fields):
            self._add(line, fields, self._points[0])
            self.folders += [""] * (len(sheet.lines) - 1 - len(self.folders)) + [self._folder]
        else:
            self.untimed += 1

    def _add(self, line: int, fields: dict[str, str], point: list[str]) -> None:
        if len(point) > 3:
            self.sheet.damaged.append((line, "bad coordinates; write longitude,latitude,altitude"))
        else:
            coordinates = zip(("longitude", "latitude", Z), [*point, "", ""], strict=False)
            self.sheet.add(line, fields | dict(coordinates))


def kml_sheet(text: str, source: str, timed: bool) -> Sheet:
    """A `gx:Track` is a track, and so are a folder's placemarks that have a time."""
    marks = _Placemarks(source, timed)
    walk_xml(text, source, marks.visit)
    sheet = marks.sheet.close()
    if marks.folders:
        several = len(set(marks.folders)) > 1
        sheet.headers.append("folder")
        names = [name if several else marks.title or name for name in marks.folders]
        sheet.columns.append(names + [""] * (len(sheet.lines) - len(names)))
        sheet.standard = (*sheet.standard, "folder")
    if marks.untimed:
        sheet.remarks.append(f"left out the placemarks that have no time ({marks.untimed:,})")
    return sheet
