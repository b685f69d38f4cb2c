"""Degradation processes that fail when a measured value reaches a threshold."""
