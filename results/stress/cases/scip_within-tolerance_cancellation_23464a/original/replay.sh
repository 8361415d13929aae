#!/bin/sh
# Run from the folder in which the stress test was started.
blockclique stress --replay results/stress/cases/scip_within-tolerance_cancellation_23464a/original --solver scip --tolerance 0.0001 --time-limit 3
