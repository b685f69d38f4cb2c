"""Weighing whether a unit has changed pace, and mixing the lives that follow from each answer.

1. `scan.py` gives every unit a rough chance of a change, at little cost.
2. For a unit that may have changed, `evidence.py` weighs "no change" against a change at each of
   some past times.
3. `branches.py` samples the scenarios in which it has changed, and those in which it is still to.
4. `mixing.py` mixes the prognoses of those scenarios with the prognosis of no change.
5. `further.py` looks for a second change after a likely one.

`levelling_off.py` covers a departure that is still to come, from a curve that flattens.
"""
