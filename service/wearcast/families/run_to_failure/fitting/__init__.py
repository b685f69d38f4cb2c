"""Choosing the kind of run-to-failure model, and fitting it. Start at `fit.py`."""
