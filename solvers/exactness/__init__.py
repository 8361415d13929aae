"""The paper's theorems: when the relaxation is exact, and the points that it then yields."""
