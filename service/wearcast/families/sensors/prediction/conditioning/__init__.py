"""From a unit's health indices to the posterior of its life and its path."""
