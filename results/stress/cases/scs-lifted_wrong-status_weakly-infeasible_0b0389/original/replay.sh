#!/bin/sh
# Run from the folder in which the stress test was started.
blockclique stress --replay results/stress/cases/scs-lifted_wrong-status_weakly-infeasible_0b0389/original --solver scs --formulation lifted --tolerance 0.0001 --time-limit 5
