"""The mathematics of threshold models: curves, processes, unit effects and copulas.

A `Model` composes a process, a curve and some effects. A `Characteristic` ties a model to one
measured value, and a `System` joins a unit's characteristics by a copula.
"""
