"""Turning units' sensors into their prognoses. Start at `predictor.py`."""
