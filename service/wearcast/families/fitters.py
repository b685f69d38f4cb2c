"""Which family fits a fleet. Serving never imports this module."""

from wearcast.estimation.fitter import Fitter
from wearcast.estimation.options import FitOptions


def fitter_for(options: FitOptions) -> Fitter:
    """Return the family's functions. Each family is slow to import, so only the one is imported."""
    if options.lifetimes:
        from wearcast.families.lifetime.fitting.fit import FITTER
    elif options.run_to_failure:
        from wearcast.families.run_to_failure.fitting.fit import FITTER
    else:
        from wearcast.families.threshold.fitting.fit import FITTER
    return FITTER
