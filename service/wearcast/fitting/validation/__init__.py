"""Judging models: comparison, backtests and goodness of fit."""
