#!/bin/sh
# Run from the folder in which the stress test was started.
blockclique stress --replay results/stress/cases/scs-reduced_wrong-status_steep_6cb4a7/shrunk --solver scs --formulation reduced --tolerance 0.0001 --time-limit 3
