#!/bin/sh
# Run from the folder in which the stress test was started.
blockclique stress --replay results/stress/cases/scip_wrong-status_unbounded_cf6e0c/shrunk --solver scip --tolerance 0.0001 --time-limit 5
