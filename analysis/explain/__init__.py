"""One model, explained: its structure, a result, and all methods side by side."""
