"""Plots of a run, and the page that holds them."""

from passsim.report.writing import write_report

__all__ = ["write_report"]
