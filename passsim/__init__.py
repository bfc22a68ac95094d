"""A discrete-time orbital pass simulator."""
