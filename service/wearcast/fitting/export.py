"""A model's draws, for other tools."""

from collections.abc import Mapping
from typing import Any

from wearcast.errors import InputError
from wearcast.extras import require
from wearcast.models.arrays import Floats
from wearcast.prediction.fitted import FittedModel


def posterior(model: FittedModel) -> dict[str, Floats]:
    """Each parameter's (chain, draw). Under maximum likelihood, of the normal approximation."""
    return dict(zip(model.posterior.names, model.posterior.samples.copy(), strict=True))


def to_arviz(model: FittedModel) -> Any:
    """An InferenceData under ArviZ 0.x, and a DataTree from 1.0 on."""
    if model.posterior.order.size == 1:
        raise InputError(
            f"Model {model.name} was defined from known parameters, so it has no posterior. "
            "Choose a fitted model.",
            "name",
        )
    return inference_data(posterior=posterior(model))


def inference_data(**groups: Mapping[str, Floats]) -> Any:
    arviz = require("arviz", "fit", "Exporting a posterior")
    old = arviz.__version__.startswith("0.")
    return arviz.from_dict(**groups) if old else arviz.from_dict(groups)
