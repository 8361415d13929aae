"""The names that `solve` accepts. Cheap to import."""

RELAXATION_METHODS = ("dense", "sparse", "decomposed")
METHODS = (*RELAXATION_METHODS, "exact", "branch-and-bound")
FORMULATIONS = ("reduced", "lifted")
