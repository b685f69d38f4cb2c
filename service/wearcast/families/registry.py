"""The families of model, by the name that an artifact records. Nothing else tells them apart."""

from collections.abc import Mapping

from wearcast.families.lifetime import model as lifetime
from wearcast.families.run_to_failure import by_age, by_recent_readings
from wearcast.families.sensors import model as sensors
from wearcast.families.threshold.model import ThresholdModel
from wearcast.numerics.arrays import Array
from wearcast.prognosis.facts import Json
from wearcast.prognosis.fitted import FittedModel

FAMILIES: dict[str, type[FittedModel]] = {
    "threshold": ThresholdModel,
    sensors.FAMILY: sensors.RunToFailureModel,
    by_age.FAMILY: by_age.AgeAloneModel,
    by_recent_readings.FAMILY: by_recent_readings.RecentReadingsModel,
    lifetime.FAMILY: lifetime.LifetimeModel,
}


def from_record(record: Json, arrays: Mapping[str, Array]) -> FittedModel:
    """A record that names no family is a threshold model's."""
    return FAMILIES[record.get("family", "threshold")].from_record(record, arrays)
