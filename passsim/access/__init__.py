"""Who transmits on the uplink, and what the satellite makes of it."""
