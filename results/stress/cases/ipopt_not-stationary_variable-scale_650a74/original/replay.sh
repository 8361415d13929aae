#!/bin/sh
# Run from the folder in which the stress test was started.
blockclique stress --replay results/stress/cases/ipopt_not-stationary_variable-scale_650a74/original --solver ipopt --tolerance 0.0001 --time-limit 3
