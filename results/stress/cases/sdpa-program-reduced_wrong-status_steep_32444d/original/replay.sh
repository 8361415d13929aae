#!/bin/sh
# Run from the folder in which the stress test was started.
blockclique stress --replay results/stress/cases/sdpa-program-reduced_wrong-status_steep_32444d/original --solver sdpa-program --formulation reduced --tolerance 0.0001 --time-limit 3
