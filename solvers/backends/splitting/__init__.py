"""A splitting method for DNN relaxations with large blocks. docs/native.md has the mathematics."""
