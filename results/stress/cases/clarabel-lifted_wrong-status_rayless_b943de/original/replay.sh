#!/bin/sh
# Run from the folder in which the stress test was started.
blockclique stress --replay results/stress/cases/clarabel-lifted_wrong-status_rayless_b943de/original --solver clarabel --formulation lifted --tolerance 0.0001 --time-limit 5
