"""Remaining life of degrading units."""
