#!/bin/sh
# Run from the folder in which the stress test was started.
blockclique stress --replay results/stress/cases/dsdp-reduced_wrong-status_large-objective_81730c/shrunk --solver dsdp --formulation reduced --tolerance 0.0001 --time-limit 3
