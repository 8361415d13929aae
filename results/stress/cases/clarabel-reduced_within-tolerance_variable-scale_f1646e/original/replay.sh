#!/bin/sh
# Run from the folder in which the stress test was started.
blockclique stress --replay results/stress/cases/clarabel-reduced_within-tolerance_variable-scale_f1646e/original --solver clarabel --formulation reduced --tolerance 0.0001 --time-limit 3
