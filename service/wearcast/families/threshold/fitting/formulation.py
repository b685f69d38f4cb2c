"""Turning a fleet and a choice of models into a problem, or refusing data that they cannot fit.

This settles what a model takes from the data before any fitting: each characteristic's direction,
where a new unit starts, and the scale on which the default priors are centred.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import get_args

import numpy as np

from wearcast.data.units import Direction, Fleet, Trajectory
from wearcast.errors import InputError
from wearcast.estimation.options import AUTO, FitOptions, by_characteristic
from wearcast.families.threshold.fitting.problem import Problem
from wearcast.families.threshold.fitting.stress import stress_of_fleet
from wearcast.families.threshold.laws.characteristic import Characteristic, Start
from wearcast.families.threshold.laws.copulas import INDEPENDENT
from wearcast.families.threshold.laws.covariates import LifeFactors
from wearcast.families.threshold.laws.model import Model
from wearcast.families.threshold.laws.panel import Path
from wearcast.families.threshold.laws.parameters import UNIT_SCALE, Scale
from wearcast.families.threshold.laws.registry import build_model, wiener_counterpart
from wearcast.families.threshold.laws.system import System
from wearcast.prognosis.query import check_number

# This is the id of the simplest model that can take any readings.
SIMPLEST_MODEL = "wiener"
# A fit needs this many steps between readings, which is one more than that model has parameters.
_FEWEST_STEPS = 3
# A process that only rises is refused if more than this share of the steps dip. Fewer are put down
# to the gauge, and are pooled with their neighbours.
_LARGEST_SHARE_OF_DIPS = 0.15
# This many dips are never too frequent, however few steps there are.
_DIPS_ALWAYS_ALLOWED = 2
# Such a process is also refused if the dips add up to more than this share of the net rise.
_LARGEST_DEPTH_OF_DIPS = 0.1
# A model whose paths start at 0 is refused if the readings lead back to more than this share of a
# unit's rise away from 0. No gauge's bias would explain so much.
_LARGEST_START_OFFSET = 0.25
# Readings with no trend still need a scale, so their rise counts as at least this share of all
# their movement up and down.
_LEAST_RISE_SHARE = 0.1


def simplest_system(fleet: Fleet, options: FitOptions) -> System:
    """Return a system that settles the directions and starts, before any model has been chosen."""
    return formulate(fleet, replace(options, model=SIMPLEST_MODEL)).system


def formulate(fleet: Fleet, options: FitOptions, copula: str = INDEPENDENT) -> Problem:
    """Return the problem of fitting the models that the options name, none of which is `auto`."""
    stress = stress_of_fleet(fleet, options)
    names = fleet.characteristics
    if not names:
        raise InputError("There are no readings. Give some.", "data")
    model_ids = by_characteristic(options.model, names, field="model", default=AUTO)
    start_values = by_characteristic(options.start_value, names, field="start_value", default=None)
    directions = by_characteristic(options.direction, names, field="direction", default=None)
    has_error = by_characteristic(
        options.measurement_error, names, field="measurement_error", default=False
    )
    factors = LifeFactors(options.covariates_of(fleet))
    characteristics = []
    paths_by_characteristic = []
    for name in names:
        model = build_model(
            model_ids[name],
            form=options.form,
            measurement_error=bool(has_error[name]),
            stress=stress,
            factors=factors,
        )
        readings = fleet.trajectories(name)
        start = _start_of(model, readings, stated_value=start_values[name])
        direction = stated_direction(fleet, name, directions[name], start_values[name])
        part = Characteristic(
            name=name,
            model=model,
            direction=direction or fleet.direction(name),
            start=start,
            scale=UNIT_SCALE,
        )
        part.check_values(np.hstack([start.value, *(path.values for path in readings)]), "data")
        if model.process.monotone:
            _check_monotone(part, readings)
        paths = [
            part.path(unit.trajectories.get(name), unit.duty, "data", covariates=unit.covariates)
            for unit in fleet.units
        ]
        characteristics.append(replace(part, scale=_scale_of(part, paths)))
        paths_by_characteristic.append(paths)
    paths_by_unit = tuple(zip(*paths_by_characteristic, strict=True))
    return Problem(System(tuple(characteristics)), fleet, paths_by_unit).joined_by(copula)


def check_thresholds(system: System, thresholds: Mapping[str, float]) -> None:
    """Refuse a threshold that a new unit is already past, or that its model cannot take."""
    for part in system.characteristics:
        threshold = thresholds[part.name]
        if part.sign * (threshold - part.start.value) <= 0:
            side = "above" if part.direction == "rising" else "below"
            raise InputError(
                f"The readings{_of(system.label(part))} start at about {part.start.value:.4g} and "
                f"are {part.direction}, so every unit is past a threshold of {threshold:g} from "
                f"the start. Give one {side} the start.",
                "threshold",
            )
        part.check_values(threshold, "threshold")


def stated_direction(
    fleet: Fleet, name: str, direction: Direction | None, start_value: float | None
) -> Direction | None:
    """Return the direction as given, or else the side of the start that most readings are on."""
    if direction not in (None, *get_args(Direction)):
        raise InputError(
            f"There is no direction {direction!r}. Use rising or falling.", "direction"
        )
    if direction or start_value is None:
        return direction
    check_number(start_value, "start_value")
    balance = sum(np.sign(path.values - start_value).sum() for path in fleet.trajectories(name))
    return "falling" if balance < 0 else "rising"


def _start_of(model: Model, readings: Sequence[Trajectory], stated_value: float | None) -> Start:
    """Return the stated start, or else the fleet's values at the median time of a first reading."""
    if stated_value is not None:
        return Start(time=0.0, value=float(stated_value), stated=True)
    time = float(np.quantile([path.times[0] for path in readings], 0.5, method="lower"))
    values = [
        np.interp(time, path.times, path.values)
        for path in readings
        if path.times[0] <= time <= path.times[-1]
    ]
    if np.ptp(values) > 0:
        start = Start(time=time, value=float(np.mean(values)), sd=float(np.std(values, ddof=1)))
    else:  # The mean of equal values may be rounded, and then no unit would start exactly on it.
        start = Start(time=time, value=float(values[0]))
    if model.process.deterministic:
        _check_starts_from_zero(model, readings, start)
        return Start(time=0.0, value=0.0, stated=True)
    return start


def _check_starts_from_zero(model: Model, readings: Sequence[Trajectory], start: Start) -> None:
    """Refuse readings whose mean line, followed back to time 0, is far from the value 0."""
    rise = sum(path.values[-1] - path.values[0] for path in readings)
    duration = sum(path.times[-1] - path.times[0] for path in readings)
    value_at_zero = start.value - start.time * rise / duration if duration else 0.0
    if abs(value_at_zero) > _LARGEST_START_OFFSET * abs(rise) / len(readings):
        raise InputError(
            f"{model.id} has every unit start from 0, and these seem to start near "
            f"{value_at_zero:.3g}. Give the start value, or try wiener-rd.",
            "start_value",
        )


def _check_monotone(part: Characteristic, readings: Sequence[Trajectory]) -> None:
    """Refuse readings that turn back too often, or too far, for a process that only rises."""
    changes = np.concatenate([np.diff(part.level(path.values)) for path in readings])
    dips = changes[changes < 0]
    too_frequent = dips.size > max(_LARGEST_SHARE_OF_DIPS * changes.size, _DIPS_ALWAYS_ALLOWED)
    too_deep = -dips.sum() > _LARGEST_DEPTH_OF_DIPS * changes.sum()
    if too_frequent or too_deep:
        raise InputError(
            f"{dips.size} of {changes.size} steps{_of(part.name)} go against the {part.direction} "
            f"trend, by up to {-dips.min():.3g}, and the paths of {part.model.id} never do. Try "
            f"{wiener_counterpart(part.model.id)}, with measurement error if the gauge is noisy.",
            "model",
        )


def _scale_of(part: Characteristic, paths: Sequence[Path]) -> Scale:
    """Return the size of the data: its span of ages, a typical rise over that, and its step."""
    durations = np.concatenate([np.diff(path.times) for path in paths])
    changes = np.concatenate([np.diff(path.levels) for path in paths])
    if durations.size < _FEWEST_STEPS or not changes.any():
        raise InputError(
            f"There are {np.count_nonzero(changes)} change(s) between readings{_of(part.name)}, "
            "too few to fit. Give more readings or, if all units start alike, the start value.",
            "data",
        )
    step = float(np.median(durations))
    end = max(float(path.times[-1]) for path in paths)
    start = min(part.start.time, end - step)
    total_rise = max(abs(changes.sum()), _LEAST_RISE_SHARE * np.abs(changes).sum())
    rise = float(total_rise / durations.sum() * (end - start))
    return Scale(start=start, end=end, rise=rise, step=step)


def _of(name: str) -> str:
    """Return the words that name a characteristic in a message, if it has a name."""
    return f" of {name}" if name else ""
