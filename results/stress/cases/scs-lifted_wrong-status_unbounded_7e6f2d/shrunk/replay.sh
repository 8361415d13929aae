#!/bin/sh
# Run from the folder in which the stress test was started.
blockclique stress --replay results/stress/cases/scs-lifted_wrong-status_unbounded_7e6f2d/shrunk --solver scs --formulation lifted --tolerance 0.0001 --time-limit 5
