#!/bin/sh
# Run from the folder in which the stress test was started.
blockclique stress --replay results/stress/cases/ipopt_within-tolerance_rayless_a48ff2/original --solver ipopt --tolerance 0.0001 --time-limit 3
