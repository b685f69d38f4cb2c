"""The lives that a fit learns from, and the age from which each was watched."""
