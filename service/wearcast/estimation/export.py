"""Exporting a model's draws to ArviZ."""

from collections.abc import Mapping
from typing import Any

from wearcast.errors import InputError
from wearcast.numerics.arrays import Floats
from wearcast.prognosis.fitted import FittedModel
from wearcast.runtime.extras import require


def to_arviz(model: FittedModel) -> Any:
    """Return the model's draws as an InferenceData under ArviZ 0.x, or a DataTree from 1.0 on."""
    if model.facts["method"] == "defined":
        raise InputError(
            f"Model {model.name} was defined from known parameters, so it has no posterior. "
            "Choose a fitted model.",
            "name",
        )
    return inference_data(**model.draw_groups)


def inference_data(**groups: Mapping[str, Floats]) -> Any:
    """Return ArviZ's container for these groups, each of which has (chain, draw, ...) arrays."""
    arviz = require("arviz", "fit", "Exporting a posterior")
    if arviz.__version__.startswith("0."):  # Its `from_dict` drops groups that it does not know.
        datasets = {name: arviz.dict_to_dataset(arrays) for name, arrays in groups.items()}
        return arviz.InferenceData(**datasets)
    return arviz.from_dict(groups)
