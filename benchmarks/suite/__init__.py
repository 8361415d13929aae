"""The asv suite. It is run against old commits too, so it keeps to the stable interface."""
