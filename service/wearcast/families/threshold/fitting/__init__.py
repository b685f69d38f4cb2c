"""From a fleet to a fitted model: estimation, model choice and checks."""
