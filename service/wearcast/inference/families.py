"""The families of model, by the name that an artifact records. Nothing else tells them apart."""

from collections.abc import Mapping

from wearcast.inference.fitted import FittedModel, Json
from wearcast.inference.run_to_failure.model import FAMILY, RunToFailureModel
from wearcast.inference.threshold.model import ThresholdModel
from wearcast.numerics.arrays import Array

FAMILIES: dict[str, type[FittedModel]] = {"threshold": ThresholdModel, FAMILY: RunToFailureModel}


def from_record(record: Json, arrays: Mapping[str, Array]) -> FittedModel:
    """A record that names no family is a threshold model's."""
    return FAMILIES[record.get("family", "threshold")].from_record(record, arrays)
