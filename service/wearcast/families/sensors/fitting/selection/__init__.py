"""Choosing a model's settings by cross-validation. Start at `search.py`."""
