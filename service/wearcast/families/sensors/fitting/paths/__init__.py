"""Learning the curves that the health indices follow, their scatter, and the population."""
