"""A fleet and a choice of models, checked against each other and made ready to fit."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, get_args

import numpy as np

from wearcast.data.units import Direction, Fleet, Trajectory
from wearcast.errors import InputError
from wearcast.estimation.options import AUTO, FitOptions, each_of
from wearcast.families.threshold.laws.characteristic import Characteristic, Start
from wearcast.families.threshold.laws.copulas import INDEPENDENT
from wearcast.families.threshold.laws.covariates import LifeFactors
from wearcast.families.threshold.laws.model import Model
from wearcast.families.threshold.laws.panel import Path
from wearcast.families.threshold.laws.parameters import Scale
from wearcast.families.threshold.laws.registry import build_model, wiener_counterpart
from wearcast.families.threshold.laws.system import Observations, System
from wearcast.messages.notices import Notice, notices_where
from wearcast.numerics.arrays import Array, Floats
from wearcast.prognosis.query import check_number
from wearcast.prognosis.stress import LINKS, Stress

_FEWEST_STEPS, _FEW_UNITS = 3, 5
_OFTEN, _DEEP = 0.15, 0.1  # not monotone: the share of steps that dip, or of the rise they undo
_OFF_ZERO = 0.25  # as a share of the rise: a start that a gauge's bias cannot explain
_LEAST_TREND = 0.1  # as a share of all movement: the scale of readings that have no trend
_UNSCALED = Scale(0.0, 1.0, 1.0, 1.0)


@dataclass(frozen=True, eq=False)
class Problem:
    system: System
    fleet: Fleet
    paths: tuple[tuple[Path, ...], ...]
    """For each unit, one for each characteristic."""

    @cached_property
    def observations(self) -> Observations:
        return Observations.of(self.paths)

    @property
    def steps(self) -> Array:
        """How many changes between readings each unit has."""
        return np.array([sum(path.steps for path in unit) for unit in self.paths])

    @cached_property
    def log_jacobian(self) -> Floats:
        """For each unit, what turns the density of its levels into that of its values."""
        total = np.zeros(len(self.paths))
        for index, each in enumerate(self.system.characteristics):
            if each.model.logarithmic:
                total -= [each.sign * unit[index].levels[1:].sum() for unit in self.paths]
        return total

    @property
    def readings_hash(self) -> str:
        """Equal for two problems when their likelihoods score the same readings."""
        times = np.concatenate([path.times for unit in self.paths for path in unit])
        return hashlib.sha256(times.tobytes()).hexdigest()

    @property
    def notices(self) -> list[Notice]:
        pooled = sum(path.pooled for unit in self.paths for path in unit)
        idle = int((self.steps == 0).sum())
        return notices_where(
            pooled_readings=pooled
            and f"{pooled} reading(s) did not move towards the threshold and were pooled with "
            "their neighbours, because this model's paths never stand still or turn back.",
            single_readings=idle
            and f"{idle} unit(s) have no change between readings to learn from. With a start "
            "value, a single reading counts too.",
            few_units=len(self.paths) - idle < _FEW_UNITS
            and "Fewer than five units say little about how units differ.",
        )

    def take(self, units: Sequence[int]) -> Self:
        fleet = replace(self.fleet, units=tuple(self.fleet.units[at] for at in units))
        return replace(self, fleet=fleet, paths=tuple(self.paths[at] for at in units))

    def joined_by(self, copula: str) -> Self:
        system = System(self.system.characteristics, copula)
        if system.dependent and self.observations.shared is None:
            raise InputError(
                "No unit has its characteristics read at the same times, so nothing shows how "
                "they move together. Use the independent copula.",
                "copula",
            )
        return replace(self, system=system)


def outline(fleet: Fleet, options: FitOptions) -> System:
    """The simplest model that takes any readings. It settles directions and starts."""
    return formulate(fleet, replace(options, model="wiener")).system


def formulate(fleet: Fleet, options: FitOptions, copula: str = INDEPENDENT) -> Problem:
    """The options must name a model for each characteristic."""
    names, stress = fleet.characteristics, _stress(fleet, options)
    if not names:
        raise InputError("There are no readings. Give some.", "data")
    models = each_of(options.model, names, "model", AUTO)
    starts = each_of(options.start_value, names, "start_value", None)
    directions = each_of(options.direction, names, "direction", None)
    noisy = each_of(options.measurement_error, names, "measurement_error", False)
    characteristics, columns, factors = [], [], LifeFactors(options.covariates_of(fleet))
    for name in names:
        model = build_model(models[name], options.form, bool(noisy[name]), stress, factors)
        readings = fleet.trajectories(name)
        start = _start(model, readings, starts[name])
        direction = stated_direction(
            fleet, name, directions[name], starts[name]
        ) or fleet.direction(name)
        each = Characteristic(name, model, direction, start, _UNSCALED)
        each.check_values(np.hstack([start.value, *(r.values for r in readings)]), "data")
        if model.process.monotone:
            _check_monotone(each, readings)
        paths = [
            each.path(u.trajectories.get(name), u.duty, "data", u.covariates) for u in fleet.units
        ]
        characteristics.append(replace(each, scale=_scale(each, paths)))
        columns.append(paths)
    problem = Problem(System(tuple(characteristics)), fleet, tuple(zip(*columns, strict=True)))
    return problem.joined_by(copula)


def checked_thresholds(system: System, thresholds: Mapping[str, float]) -> tuple[float, ...]:
    for each in system.characteristics:
        threshold, of = thresholds[each.name], f" of {each.name}" if system.several else ""
        if each.sign * (threshold - each.start.value) <= 0:
            side = "above" if each.direction == "rising" else "below"
            raise InputError(
                f"The readings{of} start at about {each.start.value:.4g} and are {each.direction}, "
                f"so every unit is past a threshold of {threshold:g} from the start. Give one "
                f"{side} the start.",
                "threshold",
            )
        each.check_values(threshold, "threshold")
    return tuple(float(thresholds[each.name]) for each in system.characteristics)


def stated_direction(
    fleet: Fleet, name: str, stated: Direction | None, start: float | None
) -> Direction | None:
    """As it was given, or as a start value implies."""
    if stated not in (None, *get_args(Direction)):
        raise InputError(f"There is no direction {stated!r}. Use rising or falling.", "direction")
    if stated or start is None:
        return stated
    check_number(start, "start_value")
    change = sum(np.sign(path.values - start).sum() for path in fleet.trajectories(name))
    return "falling" if change < 0 else "rising"


def _stress(fleet: Fleet, options: FitOptions) -> Stress | None:
    earlier = options.prior_from.stress if options.prior_from else None
    link = options.stress_link or (earlier and earlier.link)
    levels = [unit.stress for unit in fleet.units if unit.stress is not None]
    if not link:
        if (
            len({unit.stress for unit in fleet.units if not unit.load} - {None}) > 1
            or options.use_stress is not None
        ):
            raise InputError(
                "An accelerated test needs a stress column and a link. Choose arrhenius (for a "
                "temperature), power or exponential as the stress link. If the column is not a "
                "stress, ignore it when reading.",
                "stress_link",
            )
        return None
    if len(levels) < len(fleet.units):
        raise InputError(
            f"{len(fleet.units) - len(levels)} unit(s) have no stress. Name the stress column, "
            "and give every unit a value in it.",
            "stress_column",
        )
    own = (unit.load.stresses.tolist() if unit.load else [unit.stress] for unit in fleet.units)
    rests = link in LINKS and LINKS[str(link)].rests
    levels = [s for each in own for s in each if s is not None and not (rests and s == 0)]
    use, names = options.use_stress, (fleet.stress_name, fleet.stress_unit)
    if earlier:  # the earlier parameters hold at the earlier reference
        if earlier.scale and (fleet.stress_unit or earlier.scale) != earlier.scale:
            raise InputError(
                f"The earlier model's temperatures are in {earlier.scale}, and these are in "
                f"{fleet.stress_unit}. Convert them.",
                "stress_unit",
            )
        low, high = min(*levels, earlier.low), max(*levels, earlier.high)
        use = earlier.use if use is None else use
        return Stress(str(link), low, high, earlier.reference, use, fleet.stress_name, earlier.unit)
    if len(set(levels)) < 2:
        raise InputError(
            "Every unit runs at the same stress, so its effect cannot be seen. Leave the link out.",
            "stress_link",
        )
    return Stress(str(link), min(levels), max(levels), float(np.median(levels)), use, *names)


def _start(model: Model, readings: Sequence[Trajectory], stated: float | None) -> Start:
    if stated is not None:
        return Start(0.0, float(stated), stated=True)
    time = float(np.quantile([path.times[0] for path in readings], 0.5, method="lower"))
    around = (path for path in readings if path.times[0] <= time <= path.times[-1])
    values = [np.interp(time, path.times, path.values) for path in around]
    start = Start(time, float(values[0]))
    if np.ptp(values):
        start = Start(time, float(np.mean(values)), float(np.std(values, ddof=1)))
    if not model.process.deterministic:
        return start
    rise = sum(path.values[-1] - path.values[0] for path in readings)
    duration = sum(path.times[-1] - path.times[0] for path in readings)
    at_zero = start.value - time * rise / duration if duration else 0.0
    if abs(at_zero) > _OFF_ZERO * abs(rise) / len(readings):
        raise InputError(
            f"{model.id} has every unit start from 0, and these seem to start near {at_zero:.3g}. "
            "Give the start value, or try wiener-rd.",
            "start_value",
        )
    return Start(0.0, 0.0, stated=True)


def _check_monotone(each: Characteristic, readings: Sequence[Trajectory]) -> None:
    changes = np.concatenate([np.diff(each.level(path.values)) for path in readings])
    dips = changes[changes < 0]
    if dips.size > max(_OFTEN * changes.size, 2) or -dips.sum() > _DEEP * changes.sum() > -np.inf:
        of = f" of {each.name}" if each.name else ""
        raise InputError(
            f"{dips.size} of {changes.size} steps{of} go against the {each.direction} trend, by up "
            f"to {-dips.min():.3g}, and the paths of {each.model.id} never do. Try "
            f"{wiener_counterpart(each.model.id)}, with measurement error if the gauge is noisy.",
            "model",
        )


def _scale(each: Characteristic, paths: Sequence[Path]) -> Scale:
    steps = np.concatenate([np.diff(path.times) for path in paths])
    moves = np.concatenate([np.diff(path.levels) for path in paths])
    of = f" of {each.name}" if each.name else ""
    if steps.size < _FEWEST_STEPS or not moves.any():
        raise InputError(
            f"There are {np.count_nonzero(moves)} change(s) between readings{of}, too few to fit. "
            "Give more readings or, if all units start alike, the start value.",
            "data",
        )
    end = max(float(path.times[-1]) for path in paths)
    start = min(each.start.time, end - float(np.median(steps)))
    moved = max(abs(moves.sum()), _LEAST_TREND * np.abs(moves).sum())
    return Scale(start, end, float(moved / steps.sum() * (end - start)), float(np.median(steps)))
