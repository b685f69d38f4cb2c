"""What a family hands over so that it can be fitted and backtested."""

from collections.abc import Callable
from typing import NamedTuple

from wearcast.data.units import Fleet
from wearcast.estimation.options import FitOptions, Thresholds
from wearcast.prognosis.facts import Json
from wearcast.prognosis.fitted import FittedModel
from wearcast.prognosis.inputs import FleetParts


class Fitter(NamedTuple):
    """One family's functions. They must be picklable, since a fold may run in another process."""

    fit: Callable[[Fleet, Thresholds, FitOptions], FittedModel]
    fit_for_answers: Callable[[Fleet, Thresholds, FitOptions], FittedModel]
    """This is like `fit`, but may save time by leaving out the facts that only people read."""
    parts_to_hold_out: Callable[[Fleet, Thresholds, FitOptions], tuple[FleetParts, Json]]
    """This gives the parts that a backtest holds out, and a summary that identifies the data."""
