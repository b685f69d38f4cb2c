"""Learning a run-to-failure model from sensors and failure times. Start at `fit.py`."""
