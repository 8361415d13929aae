#!/bin/sh
# Run from the folder in which the stress test was started.
blockclique stress --replay results/stress/cases/sdpa-program-reduced_wrong-status_large-objective_150360/original --solver sdpa-program --formulation reduced --tolerance 0.0001 --time-limit 3
