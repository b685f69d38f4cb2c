"""What the hazard family is told of one part."""

from dataclasses import dataclass

from wearcast.numerics.arrays import Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Record:
    """Times count from the part's fitting, and NaN stands for no reading."""

    times: Floats
    departures: Floats
    """The (time, sensor) differences from what each sensor ordinarily reads, in any fixed unit."""
    ratios: Floats
    """The same readings, as multiples of what each sensor ordinarily reads."""
    conditions: Floats
    """The (time, condition) operating conditions, such as speed or load."""
    recalibrations: Floats
    """The times at which a gauge was reset, in order. A baseline begins again at each."""
    covariates: Floats
    """The part's covariates, as the columns of a regression, with NaN for those not known."""
