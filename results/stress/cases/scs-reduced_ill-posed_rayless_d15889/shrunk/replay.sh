#!/bin/sh
# Run from the folder in which the stress test was started.
blockclique stress --replay results/stress/cases/scs-reduced_ill-posed_rayless_d15889/shrunk --solver scs --formulation reduced --tolerance 0.0001 --time-limit 3
