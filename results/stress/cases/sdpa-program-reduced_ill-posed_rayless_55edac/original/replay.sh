#!/bin/sh
# Run from the folder in which the stress test was started.
blockclique stress --replay results/stress/cases/sdpa-program-reduced_ill-posed_rayless_55edac/original --solver sdpa-program --formulation reduced --tolerance 0.0001 --time-limit 3
