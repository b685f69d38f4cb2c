"""Reading a table whose units' fates are known, in the terms of the model to be judged on it."""

from dataclasses import replace

from wearcast.data.files.options import ReadOptions
from wearcast.data.files.reading import read_fleet
from wearcast.data.files.sources.opening import Data
from wearcast.data.temperatures import converted
from wearcast.data.units import Fleet
from wearcast.prognosis.fitted import FittedModel
from wearcast.scoring.intake import Conversion, fleet_for, gather, open_table, unit_limit


def read_outcomes(
    model: FittedModel, data: Data, options: ReadOptions, characteristic: str | None = None
) -> Fleet:
    if model.from_lifetimes:
        return lifetimes_for(model, read_fleet(data, model.inputs.read_options(options)))
    with open_table(model, data, options, characteristic, unit_limit(ranked=False)) as intake:
        return fleet_for(model, *gather(intake), intake.has_event_column)


def lifetimes_for(model: FittedModel, table: Fleet) -> Fleet:
    """Return a table of lifetimes in the model's units of time and temperature."""
    lifetimes, conversion = table.lifetimes, Conversion.between(table, (), model)
    assert lifetimes is not None
    factor, stresses = conversion.time_factor, lifetimes.stresses
    if stresses is not None and conversion.temperature_scales:
        stresses = converted(stresses, *conversion.temperature_scales)
    lifetimes = replace(
        lifetimes,
        lower=factor * lifetimes.lower,
        upper=factor * lifetimes.upper,
        entries=factor * lifetimes.entries,
        stresses=stresses,
    )
    return Fleet((), notices=(*table.notices, *conversion.notices), lifetimes=lifetimes)
