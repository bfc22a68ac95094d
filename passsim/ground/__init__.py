"""Who is on the ground: sites, discs and tracks."""
