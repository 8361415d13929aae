"""Small cliques with linear rows and pairs, solved in rational arithmetic."""
