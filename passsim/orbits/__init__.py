"""Element files, constellations, the ephemeris and passes."""
