"""From a hazard model and a record to a remaining life. Start at `predictor.py`."""
