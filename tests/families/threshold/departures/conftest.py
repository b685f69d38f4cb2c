from functools import cache

import numpy as np
import pytest

from tests.support.paces import SIGNALS, fleet_to_failure, levels_of
from wearcast.estimation.options import FitOptions
from wearcast.families.threshold.fitting.fit import fit_fleet


@cache
def _model_of_steady_fleet(name):
    rng, signal = np.random.default_rng(7), SIGNALS[name]
    fleet = fleet_to_failure(rng, [levels_of(rng) for _ in range(24)], signal)
    options = FitOptions(
        method="mle",
        model="wiener-drift" if signal.noise else "gamma-drift",
        measurement_error=bool(signal.noise),
        pace_changes=True,
    )
    return fit_fleet(fleet, signal.threshold, options)


@pytest.fixture(params=SIGNALS)
def steady(request):
    """A kind of signal, and a model of a fleet in which no unit changed pace."""
    return SIGNALS[request.param], _model_of_steady_fleet(request.param)
