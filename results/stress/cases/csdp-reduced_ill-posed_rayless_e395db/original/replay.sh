#!/bin/sh
# Run from the folder in which the stress test was started.
blockclique stress --replay results/stress/cases/csdp-reduced_ill-posed_rayless_e395db/original --solver csdp --formulation reduced --tolerance 0.0001 --time-limit 3
