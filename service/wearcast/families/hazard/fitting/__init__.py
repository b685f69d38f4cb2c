"""From lives and their readings to a hazard model. Start at `fit.py`."""
