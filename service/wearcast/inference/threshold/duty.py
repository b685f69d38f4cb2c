"""The stress that a unit has run under, and is taken to run under from now on."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from wearcast.data.loads import Load
from wearcast.data.units import Trait, Unit
from wearcast.errors import Notice
from wearcast.inference.query import Query
from wearcast.inference.warnings import notice
from wearcast.numerics.arrays import ROUNDING, Floats

if TYPE_CHECKING:
    from wearcast.inference.threshold.model import ThresholdModel

_FAR_HARSHER = 0.5  # beyond the tested stresses, as a share of their range on the link's scale


@dataclass(frozen=True, eq=False)
class Duty:
    """On the present part's clock. Both are None under a model without stress."""

    past: Load | None = None
    whole: Load | None = None
    """With the future."""
    assumed: float | None = None
    """The stress that is guessed, from a past that varied, for times of which nothing is said."""
    asked: bool = False
    """Whether the request says anything of the future."""


def past_load(model: "ThresholdModel", unit: Unit, query: Query) -> Load | None:
    """On the unit's clock."""
    stress = model.stresses_for(unit, query)[0]
    if model.stress is None or stress is None:
        return None
    for own in np.unique(unit.load.stresses)[[0, -1]].tolist() if unit.load else ():
        model.stress.check(own, "unit.stresses")
    return unit.load or Load.steady(stress)


def duty_of(model: "ThresholdModel", unit: Unit, query: Query, start: float, age: float) -> Duty:
    """`start` and `age` are on the unit's clock."""
    if (past := past_load(model, unit, query)) is None:
        return Duty()
    stress, known = model.stresses_for(unit, query)[1], float(past.ends[-1])
    asked = query.stress is not None or any(step.start == 0 for step in query.stress_plan)
    assumed = _harsher(model, past, known) if past.varies else None
    if assumed is not None:  # for as long as nothing is said, before its age and after
        past, stress = past.then(known, assumed), assumed if query.stress is None else stress
        assumed = None if asked and age <= known else assumed
    assert stress is not None
    past, age = past.since(start), age - start
    whole = past.then(age, stress)
    for step in query.stress_plan or ():
        whole = whole.then(age + step.start, step.stress)
    return Duty(past, whole, assumed, query.stress is not None or bool(query.stress_plan))


def _harsher(model: "ThresholdModel", past: Load, age: float) -> float:
    """The last stress or, if worse, the steady one that would have worn the unit as much."""
    assert model.stress is not None
    paces = model.paces(past, {})
    mean = float(past.integral(paces, age) / age)
    if paces[-1] >= mean * (1 - ROUNDING):
        return past.last
    slope = np.log(model.acceleration(1.0))
    steady = model.stress.at(np.log(mean / model.paces(None, {})[0]) / slope)
    return float(f"{np.fmin(steady, past.stresses.max()):.6g}")  # a pace may overflow


def equivalent_ages(
    model: "ThresholdModel", load: Load | None, covariates: Mapping[str, Trait], ages: Floats
) -> Floats:
    """Those at which a typical unit, at the reference stress, has worn as much."""
    paces = model.paces(load, covariates)
    return load.integral(paces, ages) if load else paces[0] * ages


def stress_notices(model: "ThresholdModel", unit: Unit, duty: Duty, age: float) -> Iterator[Notice]:
    tested = model.stress
    if tested is None and unit.stress is not None:
        yield notice("stress_ignored", stress=unit.stress)
    if tested is None or duty.whole is None:
        return
    ahead = duty.whole.since(age).stresses
    if duty.assumed is not None:
        yield notice("stress_assumed", stress=duty.assumed)
    if tested.resting(ahead).all() and not duty.asked:
        yield notice("at_rest")
    running = ahead[~tested.resting(ahead)]
    for stress in {running.min(initial=tested.low), running.max(initial=tested.high)}:
        if not tested.low <= stress <= tested.high:
            beyond = tested.offset(stress) - tested.offset(np.clip(stress, tested.low, tested.high))
            own = {"share": abs(beyond) / tested.tested_width, "factor": model.acceleration(beyond)}
            yield notice("stress_extrapolation", stress=stress, **own, **vars(tested))
            if own["factor"] > 1 and own["share"] > _FAR_HARSHER:
                yield notice("untested_stress", stress=stress)
