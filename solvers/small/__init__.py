"""Small cliques by the native interior-point method, inside the compiled sweep.

- `pieces` builds the cliques' models, a few thousand at a time.
- `kernel` solves one model and checks the answer.
- `solver` puts the kernel in front of another clique solver, which gets what it leaves.
"""
