"""The doubts that any family's prognosis can carry: the model's own, and those of extrapolation."""

from collections.abc import Iterator, Mapping
from typing import Any

from wearcast.errors import Notice
from wearcast.inference.prognosis import Prognosis
from wearcast.inference.warnings import MODEL_DOUBTS, notice

FEWEST_UNITS = 3  # fewer cannot show how units differ
_FAR = 2.0  # times the ages that the fleet was read at


def model_doubts(facts: Mapping[str, Any]) -> list[Notice]:
    """By code, since the first format keeps no severity."""
    own = (each for each in facts.get("warnings", ()) if each["code"] in MODEL_DOUBTS)
    found = {each["code"]: Notice(each["code"], each["message"], "doubt") for each in own}
    if not facts.get("diagnostics", {}).get("converged", True):
        found["not_converged"] = notice("not_converged")
    if 0 < (units := facts.get("data", {}).get("units", 0)) < FEWEST_UNITS and not facts.get(
        "prior_from"
    ):
        found["too_few_units"] = notice("too_few_units", count=units)
    return list(found.values())


def extrapolation_doubts(found: Prognosis) -> Iterator[Notice]:
    if not found.life.failed and found.part_age + found.life.median > _FAR * found.reach:
        yield notice("far_extrapolation", end=found.reach)
