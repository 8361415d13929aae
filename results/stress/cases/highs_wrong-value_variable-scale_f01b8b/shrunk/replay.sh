#!/bin/sh
# Run from the folder in which the stress test was started.
blockclique stress --replay results/stress/cases/highs_wrong-value_variable-scale_f01b8b/shrunk --solver highs --tolerance 0.0001 --time-limit 3
