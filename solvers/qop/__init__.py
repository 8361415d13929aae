"""One clique's QOP: by its faces, as a convex program, or by branch and bound."""
