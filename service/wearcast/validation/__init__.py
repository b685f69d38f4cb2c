"""Predictions of held-out units, and their scores. This package knows no family."""
