"""A fitted model, and the plain record that the store keeps of it."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from wearcast.data.units import Fleet, Trajectory, Unit
from wearcast.models.arrays import Array, Floats
from wearcast.models.characteristic import Characteristic, Start
from wearcast.models.parameters import Scale
from wearcast.models.registry import build_model
from wearcast.models.stress import Stress
from wearcast.models.system import System
from wearcast.prediction.posterior import Posterior

Json = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Training:
    """The readings that a model was fitted to, packed so that a worker holds few objects."""

    ids: tuple[str | None, ...] = ()
    stresses: tuple[float | None, ...] = ()
    readings: Floats = field(default_factory=lambda: np.zeros((0, 4)))
    """Rows of unit number, characteristic number, time and value, sorted in that order."""

    @classmethod
    def of(cls, fleet: Fleet) -> Self:
        rows = [
            np.column_stack(np.broadcast_arrays(number, column, path.times, path.values))
            for number, unit in enumerate(fleet.units)
            for column, name in enumerate(fleet.characteristics)
            if (path := unit.trajectories.get(name))
        ]
        ids, stresses = zip(*((unit.id, unit.stress) for unit in fleet.units), strict=True)
        return cls(ids, stresses, np.concatenate(rows))

    def units(self, names: tuple[str, ...]) -> tuple[Unit, ...]:
        paths: list[dict[str, Trajectory]] = [{} for _ in self.ids]
        breaks = np.flatnonzero(np.diff(self.readings[:, :2], axis=0).any(axis=1)) + 1
        for rows in np.split(self.readings, breaks) if self.ids else ():
            paths[int(rows[0, 0])][names[int(rows[0, 1])]] = Trajectory(rows[:, 2], rows[:, 3])
        return tuple(
            Unit(unit_id, own, stress=stress)
            for unit_id, own, stress in zip(self.ids, paths, self.stresses, strict=True)
        )


@dataclass(frozen=True, eq=False)
class FittedModel:
    system: System
    posterior: Posterior
    thresholds: tuple[float, ...]
    """One for each characteristic."""
    facts: Json
    """Everything said about the fit that answers do not need: method, criteria, diagnostics."""
    time_unit: str | None = None
    value_unit: str | None = None
    packed_training: Training = field(default_factory=Training)
    name: str = "unpublished"
    version: int = 0

    @property
    def characteristics(self) -> tuple[str, ...]:
        return tuple(each.name for each in self.system.characteristics)

    @property
    def stress(self) -> Stress | None:
        return self.system.characteristics[0].model.stress

    @property
    def converged(self) -> bool:
        return bool(self.facts.get("diagnostics", {}).get("converged", True))

    @cached_property
    def training(self) -> Fleet:
        return self.fleet_of(self.packed_training.units(self.characteristics))

    @cached_property
    def finest_steps(self) -> tuple[float, ...]:
        """For each characteristic, how close its training readings often came. 0 without any."""
        steps = np.diff(self.packed_training.readings, axis=0)
        column = self.packed_training.readings[1:, 1]
        same_path = (steps[:, :2] == 0).all(axis=1)
        gaps = (steps[same_path & (column == at), 2] for at in range(len(self.thresholds)))
        return tuple(float(np.quantile(each, 0.25)) if each.size else 0.0 for each in gaps)

    def fleet_of(self, units: tuple[Unit, ...]) -> Fleet:
        stress_name = self.stress.name if self.stress else None
        return Fleet(units, self.time_unit, self.value_unit, stress_name)

    def named(self, name: str, version: int) -> Self:
        return replace(self, name=name, version=version)

    def with_facts(self, **more: Any) -> Self:
        return replace(self, facts=self.facts | more)

    def describe(self) -> Json:
        """The model document."""
        parts = {
            each.name: {
                "model": each.model.id,
                "form": each.model.form,
                "threshold": threshold,
                "direction": each.direction,
                "start": asdict(each.start),
                "step": each.scale.step,
                "measurement_error": each.model.noisy,
            }
            for each, threshold in zip(self.system.characteristics, self.thresholds, strict=True)
        }
        first, *_ = parts.values()
        head: Json = {"name": self.name, "version": self.version, **first}
        if self.system.several:
            head |= {
                "model": "+".join(dict.fromkeys(str(part["model"]) for part in parts.values())),
                "measurement_error": any(part["measurement_error"] for part in parts.values()),
                "thresholds": dict(zip(parts, self.thresholds, strict=True)),
                "copula": self.system.copula_name,
                "characteristics": parts,
                **dict.fromkeys(("threshold", "direction", "start", "step")),
            }
        elif self.characteristics[0]:
            head["characteristic"] = self.characteristics[0]
        stress = self.stress and {
            **asdict(self.stress),
            "range": [self.stress.low, self.stress.high],
        }
        units = {"time_unit": self.time_unit, "value_unit": self.value_unit, "stress": stress}
        return head | units | self.facts

    def to_record(self) -> tuple[Json, dict[str, Array]]:
        posterior, training = self.posterior, self.packed_training
        record = {
            "characteristics": [
                {
                    "name": each.name,
                    "model": each.model.id,
                    "form": each.model.form,
                    "measurement_error": each.model.measurement_error,
                    "direction": each.direction,
                    "threshold": threshold,
                    "start": asdict(each.start),
                    "scale": asdict(each.scale),
                }
                for each, threshold in zip(
                    self.system.characteristics, self.thresholds, strict=True
                )
            ],
            "copula": self.system.copula_name,
            "stress": self.stress and asdict(self.stress),
            "time_unit": self.time_unit,
            "value_unit": self.value_unit,
            "parameters": list(posterior.names),
            "tiers": len(posterior.tier_weights),
            "training": {"ids": list(training.ids), "stresses": list(training.stresses)},
            "facts": self.facts,
        }
        arrays = {
            "draws": posterior.samples,
            "order": posterior.order,
            "readings": training.readings,
        }
        arrays |= {f"weights_{tier}": each for tier, each in enumerate(posterior.tier_weights)}
        return record, arrays | (
            {} if posterior.estimate is None else {"estimate": posterior.estimate}
        )

    @classmethod
    def from_record(cls, record: Mapping[str, Any], arrays: Mapping[str, Array]) -> Self:
        stress = Stress(**record["stress"]) if record["stress"] else None
        characteristics = tuple(
            Characteristic(
                each["name"],
                build_model(each["model"], each["form"], each["measurement_error"], stress),
                each["direction"],
                Start(**each["start"]),
                Scale(**each["scale"]),
            )
            for each in record["characteristics"]
        )
        system = System(characteristics, record["copula"])
        posterior = Posterior(
            tuple(record["parameters"]),
            arrays["draws"],
            arrays.get("estimate"),
            arrays["order"],
            tuple(arrays[f"weights_{tier}"] for tier in range(record["tiers"])),
        )
        draws = posterior.tiers[-1].values
        if set(draws) != set(system.parameters) or not np.isfinite(posterior.samples).all():
            raise ValueError("the draws are not finite values of this model's parameters")
        training = record["training"]
        return cls(
            system,
            posterior,
            tuple(float(each["threshold"]) for each in record["characteristics"]),
            dict(record["facts"]),
            record["time_unit"],
            record["value_unit"],
            Training(tuple(training["ids"]), tuple(training["stresses"]), arrays["readings"]),
        )

    def __reduce__(self) -> tuple[Any, ...]:
        """Travel between processes as a record: the parts of a model hold lambdas."""
        return _restore, (*self.to_record(), self.name, self.version)


def _restore(record: Json, arrays: dict[str, Array], name: str, version: int) -> FittedModel:
    return FittedModel.from_record(record, arrays).named(name, version)
