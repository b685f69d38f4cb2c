"""A threshold model, and the plain record that the store keeps of it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, lru_cache, partial
from typing import Self

import numpy as np

from wearcast.data.cleaning.fleets import clean, norms_of
from wearcast.data.cleaning.norms import Norms
from wearcast.data.covariates import Covariate
from wearcast.data.files.options import ReadOptions
from wearcast.data.fingerprint import repeated_units
from wearcast.data.loads import Load
from wearcast.data.units import UNNAMED, Fleet, Threshold, Trait, Unit
from wearcast.errors import InputError
from wearcast.inference.fitted import CharacteristicSummary, FittedModel, Json, Lives, Residuals
from wearcast.inference.prognosis import Prognosis
from wearcast.inference.query import Query, Step
from wearcast.inference.threshold.duty import equivalent_ages, past_load
from wearcast.inference.threshold.history import History
from wearcast.inference.threshold.posterior import Posterior
from wearcast.inference.threshold.prognosis import prognoses
from wearcast.inference.threshold.residuals import fleet_residuals
from wearcast.inference.threshold.simulation import simulate
from wearcast.inference.threshold.thresholds import overridden
from wearcast.models.characteristic import Characteristic, Start
from wearcast.models.covariates import LifeFactors
from wearcast.models.parameters import Scale
from wearcast.models.registry import build_model
from wearcast.models.stress import Stress
from wearcast.models.system import Observations, System
from wearcast.numerics.arrays import SMALL, Array, Floats, Params, quietly

_CLOSE_SHARE = 0.25  # the share of the fleet's readings that counts as often
_MOST_PATTERNS = 64  # of missing covariates, whose systems are kept
_SIMULATED = 100  # units, which show a defined model's scatter to within a tenth


@dataclass(frozen=True, eq=False)
class ThresholdModel(FittedModel):
    system: System
    posterior: Posterior
    thresholds: tuple[float, ...]
    """One for each characteristic. Where it is relative, this is a typical unit's."""
    relative: Mapping[str, float] = field(default_factory=dict)
    """The thresholds that are multiples of each unit's initial value."""

    @cached_property
    def summaries(self) -> tuple[CharacteristicSummary, ...]:
        return tuple(
            CharacteristicSummary(
                c.name, c.direction, threshold, c.start.time, c.scale.end, c.model.logarithmic
            )
            for c, threshold in zip(self.system.characteristics, self.thresholds, strict=True)
        )

    @property
    def stress(self) -> Stress | None:
        return self.system.characteristics[0].model.stress

    @property
    def factors(self) -> LifeFactors:
        return self.system.characteristics[0].model.factors

    @cached_property
    def system_for(self) -> Callable[[tuple[str, ...]], System]:
        """To answer for a unit that lacks these covariates."""
        weighted = replace(self.system, reading_weight=self._reading_weight)
        return lru_cache(_MOST_PATTERNS)(weighted.not_knowing)

    @property
    def _reading_weight(self) -> float:
        return self.calibration.reading_weight if self.calibration else 1.0

    def reading(self, options: ReadOptions) -> ReadOptions:
        return replace(options, optional_covariates=[c.name for c in self.factors.covariates])

    @property
    def draws(self) -> dict[str, Floats]:
        return dict(zip(self.posterior.names, self.posterior.samples.copy(), strict=True))

    @quietly
    def own_prognoses(
        self, units: Sequence[Unit], query: Query, shapes: bool
    ) -> list[Prognosis | InputError]:
        if self.stress is None or query.stress is not None or query.stress_plan:
            self.stresses_for(Unit(), query)
        return prognoses(self, units, query, shapes)

    def simulate(
        self,
        units: int,
        times: Sequence[float] | None = None,
        seed: int = 0,
        stress: float | None = None,
        plan: Sequence[Step] = (),
    ) -> Fleet:
        query = Query(stress=stress, stress_plan=plan)
        return self.fleet_of(simulate(self, units, times, seed, query))

    @quietly
    def residuals(self) -> Residuals:
        parts, units = self.system.characteristics, self.training.units
        paths = [
            [c.path(u.trajectories.get(c.name), u.duty, covariates=u.covariates) for c in parts]
            for u in units
        ]
        return fleet_residuals(self.system, self.posterior.point.values, Observations.of(paths))

    @cached_property
    def finest_steps(self) -> tuple[float, ...]:
        """For each characteristic, how close its training readings often came. 0 without any."""
        steps = np.diff(self.packed_training.readings, axis=0)
        column = self.packed_training.readings[1:, 1]
        same_path = (steps[:, :2] == 0).all(axis=1)
        gaps = (steps[same_path & (column == at), 2] for at in range(len(self.thresholds)))
        return tuple(float(np.quantile(each, _CLOSE_SHARE)) if each.size else 0.0 for each in gaps)

    @cached_property
    def norms(self) -> Mapping[str, Norms | None]:
        """As kept from the fit, or from the training readings, or else from a simulated fleet."""
        if self.cleaning.norms is not None:
            return self.cleaning.norms
        try:
            fleet = self.training if self.packed_training.ids else self._typical_fleet()
        except InputError:  # a curve that cannot describe its own span
            return dict.fromkeys(self.characteristics)
        parts = self.system.characteristics
        return {c.name: norms_of(fleet, c.name, c.direction, c.start.known_value) for c in parts}

    def _typical_fleet(self) -> Fleet:
        return replace(self, sudden=None).simulate(_SIMULATED, stress=self.reference_stress)

    @cached_property
    def stated_thresholds(self) -> tuple[Threshold, ...]:
        return tuple(
            Threshold(self.relative[name], True) if name in self.relative else Threshold(value)
            for name, value in zip(self.characteristics, self.thresholds, strict=True)
        )

    @property
    def least_format(self) -> int:
        if self.factors or self.packed_training.loads is not None or self._reading_weight < 1:
            return 3
        return max(2 if self.relative else 1, super().least_format)

    def thresholds_for(self, query: Query) -> tuple[Threshold, ...]:
        return overridden(self, self.stated_thresholds, query.stated_thresholds)

    def lives_in(self, fleet: Fleet, query: Query) -> Lives:
        keep, ranges = query.outliers == "keep", self.cleaning.valid_ranges
        usual = dict(zip(self.characteristics, self.thresholds_for(query), strict=True))
        cleaned = clean(fleet, self.norms, ranges, keep, usual)
        return Lives(cleaned.pairs(), cleaned.fleet.notices)

    def seen(self, fleet: Fleet) -> list[str]:
        return repeated_units(fleet, self.training)

    def used(self, names: Sequence[str], chosen: str | None = None) -> dict[str, str] | None:
        ours, known = self.characteristics, ", ".join(names) or "it names none"
        if chosen is not None:
            if chosen not in names:
                raise InputError(f"The table has no {chosen!r}. It has: {known}.", "characteristic")
            return {chosen: chosen if self.several else ours[0]}
        if ours == (UNNAMED,) and len(names) > 1:
            raise InputError(
                f"The model is of one characteristic, and the table has: {known}. Choose one.",
                "characteristic",
            )
        # With one of the model's own missing, a stranger may be that one misspelt, and is refused.
        return {name: name for name in ours} if set(ours) < set(names) else None

    def in_own_terms(self, unit: Unit) -> Unit:
        paths = self.by_name(unit.trajectories, "unit.characteristics")
        own = self.by_name({k: v for k, v in unit.thresholds.items() if k}, "unit.thresholds")
        return replace(unit, trajectories=paths, thresholds={**unit.thresholds, **own})

    def reach(self, history: History) -> float:
        """The part's age when it will have worn as long as any of the fleet."""
        load, known = history.load, history.record.unit.covariates
        if not self.packed_training.ids:
            return np.inf
        if not (load or self.factors):
            return min(each.end for each in self.summaries)
        ages = np.append(0.0, load.ends[:-1] if load else ())
        worn = equivalent_ages(self, load, known, ages)
        beyond = max(self._exposure - worn[-1], 0.0) / self.paces(load, known)[-1]
        return float(np.interp(self._exposure, worn, ages) + beyond)

    @cached_property
    def _exposure(self) -> float:
        """The oldest training unit's age, as that of a typical unit at the reference stress."""
        units = self.training.units
        loads = (past_load(self, unit, Query()) for unit in units)
        ages = (np.array(unit.last_read) for unit in units)
        return float(
            max(map(partial(equivalent_ages, self), loads, (u.covariates for u in units), ages))
        )

    def paces(self, load: Load | None, covariates: Mapping[str, Trait]) -> Floats:
        """Of a unit's clock under each stress, over a typical unit's at the reference one."""
        found = np.ones(1)
        if self.stress and load:
            resting = self.stress.resting(stresses := load.stresses)
            offsets = self.stress.offset(np.where(resting, self.stress.reference, stresses))
            found = np.where(resting, SMALL, self.stress.acceleration(self._typical, offsets))
        if self.factors:
            columns = self.factors.columns(covariates) - self.factors.columns({})
            found = found * self.factors.speed(self._typical, columns)
        return found

    @cached_property
    def _typical(self) -> Params:
        return self.system.own(self.posterior.point.values, self.system.characteristics[0])

    def acceleration(self, offset: float) -> float:
        """How much faster the clock runs at a stress so much further on the link's scale."""
        return float(self.stress.acceleration(self._typical, offset)[0]) if self.stress else 1.0

    def specification(self) -> Json:
        parts = {
            each.name: _stated(each, threshold)
            | {"step": each.scale.step, "measurement_error": each.model.noisy}
            | {"relative_threshold": self.relative.get(each.name)}
            for each, threshold in zip(self.system.characteristics, self.thresholds, strict=True)
        }
        name, first = next(iter(parts.items()))
        first = first | {"covariates": [each.describe() for each in self.factors.covariates]}
        if not self.several:
            return first | ({"characteristic": name} if name else {})
        return first | {
            "model": "+".join(dict.fromkeys(str(part["model"]) for part in parts.values())),
            "measurement_error": any(part["measurement_error"] for part in parts.values()),
            "thresholds": dict(zip(parts, self.thresholds, strict=True)),
            "copula": self.system.copula_name,
            "characteristics": parts,
            **dict.fromkeys(("threshold", "relative_threshold", "direction", "start", "step")),
        }

    def to_record(self) -> tuple[Json, dict[str, Array]]:
        (record, arrays), posterior = super().to_record(), self.posterior
        record["characteristics"] = [
            {"name": each.name, "measurement_error": each.model.measurement_error}
            | _stated(each, threshold)
            | {"scale": asdict(each.scale), "factor_spreads": dict(each.model.factors.spreads)}
            for each, threshold in zip(self.system.characteristics, self.thresholds, strict=True)
        ]
        stress = self.stress and asdict(self.stress)
        record |= {"copula": self.system.copula_name, "relative": dict(self.relative)}
        record["covariates"] = list(map(asdict, self.factors.covariates))
        record |= {"stress_unit": stress and stress.pop("unit"), "stress": stress}
        record |= {"parameters": list(posterior.names), "tiers": len(posterior.tier_weights)}
        arrays |= {"draws": posterior.samples, "order": posterior.order}
        arrays |= {f"weights_{tier}": each for tier, each in enumerate(posterior.tier_weights)}
        arrays |= {} if posterior.estimate is None else {"estimate": posterior.estimate}
        return record, arrays

    @classmethod
    def from_record(cls, record: Json, arrays: Mapping[str, Array]) -> Self:
        stress = record["stress"] and Stress(**record["stress"], unit=record.get("stress_unit"))
        covariates = tuple(Covariate(**each) for each in record.get("covariates", ()))
        characteristics = tuple(
            Characteristic(
                each["name"],
                build_model(
                    each["model"],
                    each["form"],
                    each["measurement_error"],
                    stress,
                    LifeFactors(covariates, each.get("factor_spreads", {})),
                ),
                each["direction"],
                Start(**each["start"]),
                Scale(**each["scale"]),
            )
            for each in record["characteristics"]
        )
        system, names = System(characteristics, record["copula"]), tuple(record["parameters"])
        tiers = tuple(arrays[f"weights_{tier}"] for tier in range(record["tiers"]))
        draws, best, order = arrays["draws"], arrays.get("estimate"), arrays["order"]
        posterior = Posterior(names, draws, best, order, tiers)
        if set(posterior.tiers[-1].values) != {*system.parameters} or not np.isfinite(draws).all():
            raise ValueError("the draws are not finite values of this model's parameters")
        thresholds = tuple(float(each["threshold"]) for each in record["characteristics"])
        return cls(
            system,
            posterior,
            thresholds,
            record.get("relative", {}),
            **cls.common_fields(record, arrays),
        )


def _stated(each: Characteristic, threshold: float) -> Json:
    model = {"model": each.model.id, "form": each.model.form, "threshold": threshold}
    return model | {"direction": each.direction, "start": asdict(each.start)}
