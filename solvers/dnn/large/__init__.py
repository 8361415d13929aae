"""Relaxations with a large matrix block, by the splitting method and with a checked bound."""
