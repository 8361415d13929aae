"""Campaigns, stress tests and their reports."""

from blockclique.analysis.campaign.rows import load_results
from blockclique.analysis.stress.rows import load_trials

__all__ = ["load_results", "load_trials"]
