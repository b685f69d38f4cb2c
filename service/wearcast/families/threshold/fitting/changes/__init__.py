"""Learning from a fleet how often its units change pace, and by how much.

The model of wear is fitted to each unit's readings up to its change, so a unit that changed does
not bend the curve of the rest. `search.py` finds where to cut, and whether changes describe the
fleet better than a curve does. `law.py` estimates the law of the changes.
"""
