"""The seam between the families of model and everything that uses a model.

A family provides a `FittedModel`, which gives a `Prognosis` for each unit. Answers, validation,
scoring and the report read only those two, so they work for every family.
"""
