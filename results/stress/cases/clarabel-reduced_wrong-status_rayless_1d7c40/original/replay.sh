#!/bin/sh
# Run from the folder in which the stress test was started.
blockclique stress --replay results/stress/cases/clarabel-reduced_wrong-status_rayless_1d7c40/original --solver clarabel --formulation reduced --tolerance 0.0001 --time-limit 5
