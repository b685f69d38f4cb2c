"""A fitted threshold model: what it consists of, how it is described, and how it is stored."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from wearcast.data.cleaning.fleets import norms_of
from wearcast.data.cleaning.norms import Norms
from wearcast.data.covariates import Covariate
from wearcast.data.units import Fleet, Unit
from wearcast.errors import InputError
from wearcast.families.threshold.inputs import ThresholdInputs
from wearcast.families.threshold.laws.characteristic import Characteristic, Start
from wearcast.families.threshold.laws.covariates import LifeFactors
from wearcast.families.threshold.laws.pace_change import PaceChanges
from wearcast.families.threshold.laws.parameters import Scale
from wearcast.families.threshold.laws.registry import build_model
from wearcast.families.threshold.laws.sudden import PARAMETERS as SUDDEN_PARAMETERS
from wearcast.families.threshold.laws.system import Observations, System
from wearcast.families.threshold.prediction.ages import LevelsByAge
from wearcast.families.threshold.prediction.changes.cuts import cut_at
from wearcast.families.threshold.prediction.changes.scan import (
    allowing_for_wandering,
    sample_for_wandering,
)
from wearcast.families.threshold.prediction.changes.subject import (
    Subject,
    usual_changes,
    with_steps,
)
from wearcast.families.threshold.prediction.posterior import Posterior
from wearcast.families.threshold.prediction.predictor import Predictor
from wearcast.families.threshold.prediction.reader import HistoryReader
from wearcast.families.threshold.prediction.residuals import fleet_residuals
from wearcast.families.threshold.prediction.sudden import SuddenFailure
from wearcast.families.threshold.prediction.thresholds import ModelThresholds
from wearcast.families.threshold.simulation import simulate_units, with_sudden_failures
from wearcast.numerics.arrays import Array, Floats, quietly
from wearcast.prognosis.clock import Clock
from wearcast.prognosis.examples import example_of
from wearcast.prognosis.facts import Json
from wearcast.prognosis.fitted import CharacteristicSummary, FittedModel
from wearcast.prognosis.prognosis import Prognosis
from wearcast.prognosis.query import Query, Step
from wearcast.prognosis.residuals import Residuals
from wearcast.prognosis.stress import Stress

# The fleet's finest step is this quantile of the times between its readings. A unit's readings that
# are much closer together than that are condensed.
_FINEST_STEP_QUANTILE = 0.25
# A defined model has no fleet, so its norms come from this many simulated units. They show its
# scatter to within about a tenth.
_UNITS_SIMULATED_FOR_NORMS = 100


@dataclass(frozen=True, eq=False)
class ThresholdModel(FittedModel):
    system: System
    posterior: Posterior
    thresholds: tuple[float, ...]
    """One for each characteristic. Where a threshold is relative, this is a typical unit's."""
    relative: Mapping[str, float] = field(default_factory=dict)
    """The thresholds that are multiples of each unit's initial value."""
    sudden: SuddenFailure | None = None
    pace_changes: Mapping[str, PaceChanges] = field(default_factory=dict)
    """Each characteristic's law of changes, or none if the model does not allow for a change."""

    # Predicting

    @quietly
    def uncalibrated_prognoses(
        self, units: Sequence[Unit], query: Query, shapes: bool
    ) -> list[Prognosis | InputError]:
        return self._predictor.prognoses(units, query, shapes)

    @quietly
    def prognoses(
        self, units: Sequence[Unit], query: Query, shapes: bool = True
    ) -> list[Prognosis | InputError]:
        """The calibration is of the life by wear alone, so any sudden failure is added after it."""
        results = super().prognoses(units, query, shapes)
        if self.sudden is None:
            return results
        return [
            self.sudden.apply(result, query) if isinstance(result, Prognosis) else result
            for result in results
        ]

    @cached_property
    def reader(self) -> HistoryReader:
        return HistoryReader(
            system=self.system,
            clock=self._clock,
            thresholds=ModelThresholds(
                system=self.system,
                values=self.thresholds,
                relative=self.relative,
                fitted_until_failure=bool(self.facts.get("until_failure")),
            ),
            cleaning=self.cleaning,
            norms=lambda: self.norms,
            finest_steps=self._finest_steps(),
            levels_by_age=tuple(
                LevelsByAge(part, self.system.own(self.posterior.point.values, part), threshold)
                for part, threshold in zip(
                    self.system.characteristics, self.thresholds, strict=True
                )
            ),
        )

    @cached_property
    def inputs(self) -> ThresholdInputs:
        return ThresholdInputs(self.reader, lambda: self.training)

    @cached_property
    def norms(self) -> Mapping[str, Norms | None]:
        """The norms that the fit kept, or else those of the training or of a simulated fleet."""
        if self.cleaning.norms is not None:
            return self.cleaning.norms
        try:
            fleet = self.training if self.packed_training.ids else self._fleet_simulated_for_norms()
        except InputError:  # The curve cannot be simulated over its own span.
            return dict.fromkeys(self.characteristic_names)
        return {
            part.name: norms_of(fleet, part.name, part.direction, part.start.known_value)
            for part in self.system.characteristics
        }

    @cached_property
    def _predictor(self) -> Predictor:
        return Predictor(
            model_name=self.name,
            system=replace(self.system, reading_weight=self._reading_weight),
            posterior=self.posterior,
            reader=self.reader,
            oldest_equivalent_age=self._oldest_equivalent_age(),
            pace_changes=[
                self.pace_changes.get(part.name) or self.usual_pace_changes(index)
                for index, part in enumerate(self.system.characteristics)
            ],
            allows_pace_changes=bool(self.pace_changes),
            fleet_units=len(self.packed_training.ids),
        )

    @quietly
    def usual_pace_changes(self, index: int) -> PaceChanges:
        """Return a characteristic's law of changes, as if its fleet had shown none."""
        part = with_steps(self.system.characteristics[index])
        p = self.system.own(self.posterior.point.values, part)
        subject = Subject(part, p, usual_changes(part, p, self.thresholds[index]))
        paths = [
            part.path(unit.trajectories.get(part.name), unit.duty, covariates=unit.covariates)
            for unit in sample_for_wandering(self.training.units)
        ]
        return allowing_for_wandering(subject, paths)

    @cached_property
    def _clock(self) -> Clock:
        typical = self.system.own(self.posterior.point.values, self.system.characteristics[0])
        return Clock(self.stress, self.factors.covariates, typical)

    @property
    def _reading_weight(self) -> float:
        return self.calibration.reading_weight if self.calibration else 1.0

    def _oldest_equivalent_age(self) -> float:
        """Return the most wear that any training unit had, as an age at the reference pace."""
        if not self.packed_training.ids:
            return np.inf
        if not (self.stress or self.factors):
            return min(characteristic.end for characteristic in self.characteristics)
        ages = []
        for unit in self.training.units:
            load = self._clock.past_load(unit, Query())
            ages.append(
                self._clock.equivalent_ages(load, unit.covariates, np.array(unit.last_read))
            )
        return float(max(ages))

    def _finest_steps(self) -> tuple[float, ...]:
        """Return each characteristic's finest step, or 0 where the model has no readings."""
        readings = self.packed_training.readings
        changes = np.diff(readings, axis=0)
        within_a_path = (changes[:, :2] == 0).all(axis=1)
        steps = []
        for column in range(len(self.thresholds)):
            gaps = changes[within_a_path & (readings[1:, 1] == column), 2]
            steps.append(float(np.quantile(gaps, _FINEST_STEP_QUANTILE)) if gaps.size else 0.0)
        return tuple(steps)

    def _fleet_simulated_for_norms(self) -> Fleet:
        by_wear_alone = replace(self, sudden=None)
        return by_wear_alone.simulate(_UNITS_SIMULATED_FOR_NORMS, stress=self.reference_stress)

    def simulate(
        self,
        units: int,
        times: Sequence[float] | None = None,
        seed: int = 0,
        stress: float | None = None,
        plan: Sequence[Step] = (),
    ) -> Fleet:
        rng = np.random.default_rng(seed)
        duty = self._clock.duty(Unit(), Query(stress=stress, stress_plan=plan), 0.0, 0.0)
        simulated = simulate_units(
            self.system, self.posterior, units, times, duty.past_and_future, rng, self.pace_changes
        )
        if self.sudden:
            simulated = with_sudden_failures(simulated, self.sudden, np.array(self.thresholds), rng)
        return self.fleet_of(tuple(simulated))

    # Describing

    @cached_property
    def characteristics(self) -> tuple[CharacteristicSummary, ...]:
        return tuple(
            CharacteristicSummary(
                name=part.name,
                direction=part.direction,
                threshold=threshold,
                start=part.start.time,
                end=part.scale.end,
                logarithmic=part.model.logarithmic,
            )
            for part, threshold in zip(self.system.characteristics, self.thresholds, strict=True)
        )

    @property
    def oldest_age(self) -> float:
        return self.characteristics[0].end

    @property
    def stress(self) -> Stress | None:
        return self.system.characteristics[0].model.stress

    @property
    def factors(self) -> LifeFactors:
        return self.system.characteristics[0].model.factors

    @property
    def draws(self) -> dict[str, Floats]:
        return dict(zip(self.posterior.names, self.posterior.samples.copy(), strict=True))

    @property
    def draw_groups(self) -> dict[str, dict[str, Floats]]:
        groups = super().draw_groups
        if self.sudden:
            hazard = self.sudden.hazard
            groups["sudden_failure"] = {n: getattr(hazard, n)[None] for n in SUDDEN_PARAMETERS}
        return groups

    @cached_property
    def units_before_changes(self) -> tuple[Unit, ...]:
        """The training units, without the readings after any change of pace that the fit listed."""
        units, changes = self.training.units, self.facts.get("pace_changes")
        if not changes:
            return units
        by_id = {unit.id: unit for unit in units}
        for change in changes["units"]:
            name = change["characteristic"] or self.characteristic_names[0]
            by_id[change["id"]] = cut_at(by_id[change["id"]], name, change["time"])
        return tuple(by_id.values())

    @quietly
    def residuals(self) -> Residuals | None:
        if not self.packed_training.ids:
            return None
        paths = [
            [
                part.path(unit.trajectories.get(part.name), unit.duty, covariates=unit.covariates)
                for part in self.system.characteristics
            ]
            for unit in self.units_before_changes
        ]
        return fleet_residuals(self.system, self.posterior.point.values, Observations.of(paths))

    def with_example(self, unit: Unit) -> Self:
        return self.with_facts(
            example=example_of(unit, self.several, with_stress=bool(self.stress))
        )

    def specification(self) -> Json:
        parts = {
            part.name: {
                **_specification_of(part, threshold),
                "step": part.scale.step,
                "measurement_error": part.model.noisy,
                "relative_threshold": self.relative.get(part.name),
            }
            for part, threshold in zip(self.system.characteristics, self.thresholds, strict=True)
        }
        first_name, first = next(iter(parts.items()))
        whole = first | {"covariates": [c.describe() for c in self.factors.covariates]}
        if not self.several:
            return whole | {"characteristic": first_name} if first_name else whole
        return whole | {
            "model": "+".join(dict.fromkeys(str(part["model"]) for part in parts.values())),
            "measurement_error": any(part["measurement_error"] for part in parts.values()),
            "thresholds": dict(zip(parts, self.thresholds, strict=True)),
            "copula": self.system.copula_name,
            "characteristics": parts,
            **dict.fromkeys(("threshold", "relative_threshold", "direction", "start", "step")),
        }

    # Storing

    @property
    def least_format(self) -> int:
        if self.pace_changes:
            return 4
        has_loads = self.packed_training.loads is not None
        if self.sudden or self.factors or has_loads or self._reading_weight < 1:
            return 3
        return 2 if self.relative else super().least_format

    def to_record(self) -> tuple[Json, dict[str, Array]]:
        record, arrays = super().to_record()
        record["characteristics"] = [
            {
                "name": part.name,
                "measurement_error": part.model.measurement_error,
                **_specification_of(part, threshold),
                "scale": asdict(part.scale),
                "factor_spreads": dict(part.model.factors.spreads),
            }
            for part, threshold in zip(self.system.characteristics, self.thresholds, strict=True)
        ]
        record["copula"] = self.system.copula_name
        record["relative"] = dict(self.relative)
        if self.pace_changes:
            record["pace_changes"] = {name: asdict(law) for name, law in self.pace_changes.items()}
        record["covariates"] = list(map(asdict, self.factors.covariates))
        # The first release's servers refuse a stress that has a unit, so that is stored beside it.
        stress = asdict(self.stress) if self.stress else None
        record["stress_unit"] = stress.pop("unit") if stress else None
        record["stress"] = stress
        record["parameters"] = list(self.posterior.names)
        record["tiers"] = len(self.posterior.tier_weights)
        arrays |= self.posterior.to_arrays()
        if self.sudden:
            arrays |= self.sudden.to_arrays()
        return record, arrays

    @classmethod
    def from_record(cls, record: Json, arrays: Mapping[str, Array]) -> Self:
        stress = None
        if record["stress"]:
            stress = Stress(**record["stress"], unit=record.get("stress_unit"))
        covariates = tuple(Covariate(**fields) for fields in record.get("covariates", ()))
        parts = record["characteristics"]
        characteristics = tuple(_characteristic_from(part, stress, covariates) for part in parts)
        system = System(characteristics, record["copula"])
        posterior = Posterior.from_arrays(tuple(record["parameters"]), record["tiers"], arrays)
        has_all_parameters = set(posterior.tiers[-1].values) == set(system.parameters)
        if not (has_all_parameters and np.isfinite(posterior.samples).all()):
            raise ValueError("the draws are not finite values of this model's parameters")
        return cls(
            system=system,
            posterior=posterior,
            thresholds=tuple(float(part["threshold"]) for part in parts),
            relative=record.get("relative", {}),
            sudden=SuddenFailure.from_arrays(arrays),
            pace_changes={
                name: PaceChanges(**law) for name, law in record.get("pace_changes", {}).items()
            },
            **cls.common_fields(record, arrays),
        )


def _specification_of(characteristic: Characteristic, threshold: float) -> Json:
    """Return the fields of a characteristic that both the document and the record have."""
    return {
        "model": characteristic.model.id,
        "form": characteristic.model.form,
        "threshold": threshold,
        "direction": characteristic.direction,
        "start": asdict(characteristic.start),
    }


def _characteristic_from(
    record: Json, stress: Stress | None, covariates: tuple[Covariate, ...]
) -> Characteristic:
    factors = LifeFactors(covariates, record.get("factor_spreads", {}))
    model = build_model(
        record["model"], record["form"], record["measurement_error"], stress, factors
    )
    return Characteristic(
        name=record["name"],
        model=model,
        direction=record["direction"],
        start=Start(**record["start"]),
        scale=Scale(**record["scale"]),
    )
