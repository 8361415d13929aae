#!/bin/sh
# Run from the folder in which the stress test was started.
blockclique stress --replay results/stress/cases/scs-reduced_wrong-value_variable-scale_2a4c8d/original --solver scs --formulation reduced --tolerance 0.0001 --time-limit 5
