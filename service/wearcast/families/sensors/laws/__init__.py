"""The mathematics that fitting and prediction share.

`sensing/` turns a unit's sensors into a few health indices. The other modules give the law of those
indices over a life, and from it the posterior of the life. Start at `paths.py`.
"""
