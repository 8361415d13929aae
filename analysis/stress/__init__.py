"""Sweep a solver over the difficulty dials, and shrink what it gets wrong."""
