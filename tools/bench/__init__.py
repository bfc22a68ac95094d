"""The cases of tools/benchmark.py. Each yields pairs of what was measured and the figure."""
