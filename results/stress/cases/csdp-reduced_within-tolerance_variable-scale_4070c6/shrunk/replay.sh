#!/bin/sh
# Run from the folder in which the stress test was started.
blockclique stress --replay results/stress/cases/csdp-reduced_within-tolerance_variable-scale_4070c6/shrunk --solver csdp --formulation reduced --tolerance 0.0001 --time-limit 3
