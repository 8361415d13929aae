"""One clique's doubly nonnegative relaxation: its blocks, its conic model and its solution."""
