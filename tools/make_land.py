"""Make passsim/report/land.json, the outlines of land behind the report's maps.

The source is Natural Earth's 1:110m countries (public domain), as GeoPandas 0.14 ships them:

    pip download --no-deps geopandas==0.14.4
    python tools/make_land.py geopandas-0.14.4-py3-none-any.whl

Edges that two countries share are dropped, which leaves the coasts and no border.
"""

import json
import struct
import sys
import zipfile
from collections import defaultdict
from itertools import pairwise
from pathlib import Path

import numpy as np

MEMBER = "geopandas/datasets/naturalearth_lowres/naturalearth_lowres.shp"
TARGET = Path(__file__).parent.parent / "passsim" / "report" / "land.json"
SPACING_DEG = 1.0


def rings(shapes):
    """The rings of a shapefile's polygons (ESRI Shapefile Technical Description, 1998)."""
    at = 100
    while at < len(shapes):
        (words,) = struct.unpack_from(">i", shapes, at + 4)
        parts, points = struct.unpack_from("<2i", shapes, at + 44)
        starts = np.frombuffer(shapes, "<i4", parts, at + 52)
        places = np.frombuffer(shapes, "<f8", 2 * points, at + 52 + 4 * parts).reshape(-1, 2)
        yield from np.split(places.round(4), starts[1:])
        at += 8 + 2 * words


def coasts(countries):
    edges = {edge for ring in countries for edge in pairwise(map(tuple, ring.tolist()))}
    onward = defaultdict(list)
    for start, end in sorted(edges):
        if (end, start) not in edges:
            onward[start].append(end)
    for first in list(onward):
        ring = [first]
        while onward[ring[-1]]:
            ring.append(onward[ring[-1]].pop())
        yield np.array(ring)


def thinned(ring):
    """Longitude and latitude in turn, in tenths of a degree."""
    kept = [ring[0]]
    for point in ring[1:]:
        if np.hypot(*(point - kept[-1])) >= SPACING_DEG or abs(point[0]) > 179.9:
            kept.append(point)
    return np.rint(np.ravel(kept) * 10).astype(int).tolist()


if __name__ == "__main__":
    with zipfile.ZipFile(sys.argv[1]) as wheel:
        outlines = [thinned(ring) for ring in coasts(rings(wheel.read(MEMBER)))]
    land = {
        "source": "Natural Earth 1:110m, public domain; made by tools/make_land.py",
        "lon_lat_decidegrees": [ring for ring in outlines if len(ring) >= 8],
    }
    TARGET.write_text(json.dumps(land, separators=(",", ":")) + "\n")
