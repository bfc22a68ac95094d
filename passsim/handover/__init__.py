"""Who is served by which satellite and beam."""
