"""The SimPy processes that drive a run."""
