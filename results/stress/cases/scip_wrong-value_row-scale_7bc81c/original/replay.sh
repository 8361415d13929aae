#!/bin/sh
# Run from the folder in which the stress test was started.
blockclique stress --replay results/stress/cases/scip_wrong-value_row-scale_7bc81c/original --solver scip --tolerance 0.0001 --time-limit 5
