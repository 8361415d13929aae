#!/bin/sh
# Run from the folder in which the stress test was started.
blockclique stress --replay results/stress/cases/clarabel-reduced_wrong-status_steep_5421d0/original --solver clarabel --formulation reduced --tolerance 0.0001 --time-limit 3
