"""Turning readings as the field gives them into readings that a model can take.

`parts.py` cleans one unit, and is the place to start. `fleets.py` cleans a fleet for a fit.
"""
