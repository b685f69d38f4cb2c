"""From a table of lifetimes to a model. `fit.py` calls the steps in order."""
