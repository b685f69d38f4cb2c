"""A model's draws, for other tools."""

from collections.abc import Mapping
from typing import Any

from wearcast.errors import InputError
from wearcast.extras import require
from wearcast.inference.fitted import FittedModel
from wearcast.numerics.arrays import Floats


def to_arviz(model: FittedModel) -> Any:
    """An InferenceData under ArviZ 0.x, and a DataTree from 1.0 on."""
    if model.facts["method"] == "defined":
        raise InputError(
            f"Model {model.name} was defined from known parameters, so it has no posterior. "
            "Choose a fitted model.",
            "name",
        )
    return inference_data(posterior=model.draws)


def inference_data(**groups: Mapping[str, Floats]) -> Any:
    arviz = require("arviz", "fit", "Exporting a posterior")
    old = arviz.__version__.startswith("0.")
    return arviz.from_dict(**groups) if old else arviz.from_dict(groups)
