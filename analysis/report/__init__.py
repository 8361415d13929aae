"""Figures and tables, from the rows of a campaign or a stress run alone."""

from blockclique.analysis.report.plotting import plot
from blockclique.analysis.report.terminal import results_table, stress_table
from blockclique.analysis.report.writing import write_overview, write_report

__all__ = ["plot", "results_table", "stress_table", "write_overview", "write_report"]
