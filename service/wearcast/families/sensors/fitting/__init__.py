"""Learning a run-to-failure model from sensors and failure times. Start at `fit.py`.

`preparation.py` turns a fleet into `lives/`, with the help of `sensing/`. Then `selection/` chooses
the settings, `paths/` fits the model, and `reporting/` describes it.
"""
