"""Antennas, beams, the channel and the link budget."""
