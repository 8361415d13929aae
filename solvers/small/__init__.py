"""Small cliques by the native interior-point method, inside the compiled sweep.

- `pieces` builds the cliques' models, a few thousand at a time.
- `kernel` solves one model and checks the answer.
- `solver` has the clique solvers, which hand what the kernel leaves to another.
- `front` is how the methods ask for them.
"""
