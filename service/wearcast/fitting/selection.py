"""Choosing a model for the data."""

from collections.abc import Mapping
from dataclasses import dataclass

from wearcast.data.units import Fleet
from wearcast.fitting.options import AUTO, FitOptions
from wearcast.prediction.fitted import Json


@dataclass(frozen=True, eq=False)
class Finalist:
    models: Mapping[str, str]
    options: FitOptions


@dataclass(frozen=True, eq=False)
class Selection:
    finalists: list[Finalist]

    def account(self, rank: int) -> Json | None:
        return None


def select(
    fleet: Fleet, models: Mapping[str, str], thresholds: tuple[float, ...], options: FitOptions
) -> Selection:
    return Selection(
        [
            Finalist(
                {k: "wiener-power-speed" if v == AUTO else v for k, v in models.items()}, options
            )
        ]
    )
