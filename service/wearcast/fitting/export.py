"""A model's draws, for other tools."""

from collections.abc import Mapping
from typing import Any

from wearcast.errors import InputError
from wearcast.extras import require
from wearcast.inference.fitted import FittedModel
from wearcast.models.sudden import PARAMETERS
from wearcast.numerics.arrays import Floats


def to_arviz(model: FittedModel) -> Any:
    """An InferenceData under ArviZ 0.x, and a DataTree from 1.0 on."""
    if model.facts["method"] == "defined":
        raise InputError(
            f"Model {model.name} was defined from known parameters, so it has no posterior. "
            "Choose a fitted model.",
            "name",
        )
    groups = {"posterior": model.draws}
    if model.sudden:  # a group of its own, since its draws are not paired with the others
        own = vars(model.sudden.hazard)
        groups["sudden_failure"] = {name: own[name][None] for name in PARAMETERS}
    return inference_data(**groups)


def inference_data(**groups: Mapping[str, Floats]) -> Any:
    arviz = require("arviz", "fit", "Exporting a posterior")
    if arviz.__version__.startswith("0."):  # whose `from_dict` drops groups that it does not know
        return arviz.InferenceData(**{k: arviz.dict_to_dataset(v) for k, v in groups.items()})
    return arviz.from_dict(groups)
