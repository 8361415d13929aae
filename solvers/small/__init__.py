"""Small cliques by the native interior-point method, inside the compiled sweep.

- `lifting` and `bases` build one clique's relaxation, inside the kernel.
- `unlifted` builds its models for `exact`, likewise. `writing` serves both.
- `kernel` solves one model and checks the answer.
- `solver` has the clique solvers, which hand what the kernel leaves to another.
- `front` is how the methods ask for them.
"""
