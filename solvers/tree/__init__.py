"""Algorithm 4.3: the cliques side by side, and the sweep from the leaves up."""
