"""Suites of jobs, run in worker processes and kept as rows."""
