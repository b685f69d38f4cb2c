"""A model's draws, for other tools."""

from collections.abc import Mapping
from typing import Any

from wearcast.errors import InputError
from wearcast.numerics.arrays import Floats
from wearcast.prognosis.fitted import FittedModel
from wearcast.runtime.extras import require


def to_arviz(model: FittedModel) -> Any:
    """An InferenceData under ArviZ 0.x, and a DataTree from 1.0 on."""
    if model.facts["method"] == "defined":
        raise InputError(
            f"Model {model.name} was defined from known parameters, so it has no posterior. "
            "Choose a fitted model.",
            "name",
        )
    return inference_data(**model.draw_groups)


def inference_data(**groups: Mapping[str, Floats]) -> Any:
    arviz = require("arviz", "fit", "Exporting a posterior")
    if arviz.__version__.startswith("0."):  # whose `from_dict` drops groups that it does not know
        return arviz.InferenceData(**{k: arviz.dict_to_dataset(v) for k, v in groups.items()})
    return arviz.from_dict(groups)
