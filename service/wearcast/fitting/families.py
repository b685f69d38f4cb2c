"""How each family of model is fitted. Nothing else in fitting tells them apart."""

from collections.abc import Callable
from typing import NamedTuple

from wearcast.data.units import Fleet
from wearcast.fitting import fit
from wearcast.fitting.options import FitOptions
from wearcast.fitting.preparation import Thresholds, lives_to_hold_out
from wearcast.inference.fitted import FittedModel, Json, Lives


class Family(NamedTuple):
    fit: Callable[[Fleet, Thresholds, FitOptions], FittedModel]
    fit_for_answers: Callable[[Fleet, Thresholds, FitOptions], FittedModel]
    """It may leave out the facts that only people read."""
    lives: Callable[[Fleet, Thresholds, FitOptions], tuple[Lives, Json]]
    """What a backtest holds out, and what identifies the data."""


def family_of(options: FitOptions) -> Family:
    if options.run_to_failure:
        from wearcast.fitting.run_to_failure import fit as failures  # slow to import

        return Family(failures.fit_failures, failures.fit_failures, failures.lives_to_hold_out)
    return Family(fit.fit_fleet, lambda *given: fit.fit_for_answers(*given)[1], lives_to_hold_out)
