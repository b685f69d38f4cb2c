"""One characteristic at one value of the parameters, which is all that a change is weighed under.

What a change does to a life is far less certain than the fleet's parameters are, so their draws
would add little here, and would multiply the work.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wearcast.families.threshold.laws.characteristic import Characteristic
from wearcast.families.threshold.laws.pace_change import PACE_FACTOR, FactorOfChange, PaceChanges
from wearcast.families.threshold.laws.panel import Panel, Path
from wearcast.families.threshold.laws.parameters import Scale
from wearcast.families.threshold.laws.processes import NearlyRandomRate
from wearcast.families.threshold.laws.system import System
from wearcast.families.threshold.prediction.history import CharacteristicHistory
from wearcast.numerics.arrays import SMALL, TINY, Array, Params

# Unless its fleet shows otherwise, a unit has this chance of a change within the fleet's ages.
# That is about one in ten over a typical life.
_USUAL_CHANCE = 0.15
# The least rate is the one that would cover this share of the way to the threshold in those ages.
# Any slower wear is as good as none.
_LEAST_SHARE_OF_THE_WAY = 0.04
# The unevenness of wear is taken to be at most this. Any further scatter is put down to the gauge.
_GREATEST_UNEVENNESS = 0.5


@dataclass(frozen=True, eq=False)
class Subject:
    characteristic: Characteristic
    p: Params
    """The fleet's parameters under their short names, as a single draw."""
    changes: PaceChanges
    stated_pace_sd: float = 0.0
    """If this is not 0, it takes the place of the spread that the unit effects give the pace."""

    @cached_property
    def typical(self) -> Params:
        """The parameters of a unit whose effects are all at their medians."""
        return _typical_parameters(self.characteristic, self.p)

    @cached_property
    def pace_sd(self) -> float:
        """How much the pace differs between units, as a share of a typical unit's."""
        model, scale = self.characteristic.model, self.characteristic.scale
        effects = len(model.effects)
        if not effects or self.stated_pace_sd:
            return self.stated_pace_sd
        one_sd_each_way = np.hstack([np.eye(effects), -np.eye(effects)])[:, :, None, None]
        whole_span = Panel.of([Path(np.array([scale.start, scale.end]), np.zeros(2))])
        rises = model.increments(model.personalise(self.p, one_sd_each_way), whole_span).mean
        rises = np.maximum(rises, self.changes.least_rate * scale.duration) + np.zeros(
            (2 * effects, 1, 1)
        )
        above, below = rises.reshape(2, effects)
        return float(np.nan_to_num(np.linalg.norm((above - below) / (above + below))))

    @cached_property
    def system(self) -> System:
        return System((self.characteristic,), reading_weight=self.changes.reading_weight)

    @cached_property
    def system_with_factor(self) -> System:
        """The system in which the factor of a change is the last of a unit's effects."""
        model = self.characteristic.model
        effects = (*model.effects, FactorOfChange(PACE_FACTOR, self.changes))
        part = replace(self.characteristic, model=replace(model, effects=effects))
        return replace(self.system, characteristics=(part,))

    def path_of(self, history: CharacteristicHistory) -> Path:
        """Return a unit's path. A smooth model's begins with a start that was not read."""
        path = history.path
        return path.from_reading(1) if "gauge_bias" in self.p and path.steps else path

    def clock(self, panel: Panel) -> Array:
        """Return the (reading, unit) ages on a typical unit's clock, under each unit's own duty."""
        return self.characteristic.model.clock(self.typical, panel)[:, 0, :, 0]


def with_steps(characteristic: Characteristic) -> Characteristic:
    """Return the characteristic or, if its path is smooth, one like it that has steps to weigh."""
    if not characteristic.model.process.deterministic:
        return characteristic
    model = replace(characteristic.model, process=NearlyRandomRate(), measurement_error=True)
    return replace(characteristic, model=model)


def usual_age_scale(scale: Scale) -> float:
    return float(scale.end / -np.log1p(-_USUAL_CHANCE))


def usual_changes(characteristic: Characteristic, p: Params, threshold: float) -> PaceChanges:
    """Return the law of changes for a fleet that has shown none."""
    model, scale = characteristic.model, characteristic.scale
    way = characteristic.level(threshold) - characteristic.level(characteristic.start.value)
    least_rate = float(_LEAST_SHARE_OF_THE_WAY * abs(way) / scale.end)
    middle = (scale.start + scale.end) / 2
    one_step = Panel.of([Path(middle + np.array([-0.5, 0.5]) * scale.step, np.zeros(2))])
    step = model.predictive(_typical_parameters(characteristic, p), one_step)
    wear = max(step.mean.item(), least_rate * scale.step, TINY)
    return PaceChanges(
        age_scale=usual_age_scale(scale),
        unevenness=float(np.fmin(np.sqrt(step.variance.item()) / wear, _GREATEST_UNEVENNESS)),
        least_rate=max(least_rate, SMALL * scale.rise / scale.end),
    )


def _typical_parameters(characteristic: Characteristic, p: Params) -> Params:
    model = characteristic.model
    return model.personalise(p, np.zeros(len(model.effects)))
