"""Predictions of held-out units, and their scores. This package knows no family.

`backtest.py` and `evaluation.py` are the two ways in, and `judging.py` is what they share. Each
folder uses only those above it here:

- `lives/` says how each unit's life ended, and what was known of it at each age.
- `scores/` holds the table of held-out predictions, and scores it.
- `plant/` replays the lives as a plant would have met them, and counts the cost.
- `fit_checks/` calibrates and checks a model while it is being fitted.
- `refit/` decides whether a published model still holds.
"""
