#!/bin/sh
# Run from the folder in which the stress test was started.
blockclique stress --replay results/stress/cases/clarabel-lifted_wrong-status_weakly-infeasible_0b0389/shrunk --solver clarabel --formulation lifted --tolerance 0.0001 --time-limit 5
