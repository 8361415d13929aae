#!/bin/sh
# Run from the folder in which the stress test was started.
blockclique stress --replay results/stress/cases/clarabel-reduced_wrong-status_variable-scale_8d2666/shrunk --solver clarabel --formulation reduced --tolerance 0.0001 --time-limit 3
