"""Users from files: site lists (CSV, GeoJSON) and timed tracks (CSV, GPX)."""

from passsim.ground.site_files import SiteList, read_sites
from passsim.ground.track_files import Waypoints, read_tracks

__all__ = ["SiteList", "Waypoints", "read_sites", "read_tracks"]
