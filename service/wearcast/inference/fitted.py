"""A fitted model of any family: all that answers, backtests, scoring and the report may know."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self, TypeVar

from wearcast.data.cleaning.fleets import Cleaning
from wearcast.data.files.options import ReadOptions
from wearcast.data.units import UNNAMED, Direction, Fleet, Threshold, Unit
from wearcast.errors import InputError, Notice
from wearcast.inference.calibration import Calibration
from wearcast.inference.prognosis import Prognosis
from wearcast.inference.query import Query, Step
from wearcast.inference.sudden import SuddenFailure
from wearcast.inference.training import Training
from wearcast.inference.trust import extrapolation_doubts, model_doubts
from wearcast.models.copulas import COPULAS
from wearcast.models.stress import Stress
from wearcast.numerics.arrays import Array, Floats

Json = dict[str, Any]
T = TypeVar("T")

_EXAMPLE_READINGS = 20


class CharacteristicSummary(NamedTuple):
    name: str
    direction: Direction
    threshold: float
    start: float
    end: float
    """The times between which the fleet was read."""
    logarithmic: bool
    """Whether its rates are relative ones."""


class Pair(NamedTuple):
    """Two characteristics, by position, and the copula between them."""

    positions: tuple[int, int]
    copula: str
    parameters: Mapping[str, float]

    @property
    def kendall_tau(self) -> float:
        return COPULAS[self.copula].kendall_tau(self.parameters)

    def log_density(self, *uniforms: Floats) -> Array:
        return COPULAS[self.copula].log_density(self.parameters, uniforms)


class Residuals(NamedTuple):
    each: dict[str, Floats]
    """By characteristic. They are uniform if the model is true."""
    paired: Floats
    """(characteristic, step), over the steps that all share."""
    pairs: list[Pair]


class Lives(NamedTuple):
    """A fleet's parts, each as a unit of its own."""

    parts: list[tuple[Unit, Unit]]
    """Each as it was cleaned, which gives its life, and as it was read."""
    notices: Sequence[Notice]


@dataclass(frozen=True, eq=False, kw_only=True)
class FittedModel(ABC):
    facts: Json
    """Everything said about the fit that answers do not need: method, criteria, diagnostics."""
    time_unit: str | None = None
    value_unit: str | None = None
    packed_training: Training = field(default_factory=Training)
    cleaning: Cleaning = field(default_factory=Cleaning)
    calibration: Calibration | None = None
    sudden: SuddenFailure | None = None
    name: str = "unpublished"
    version: int = 0

    def prognoses(
        self, units: Sequence[Unit], query: Query, shapes: bool = True
    ) -> list[Prognosis | InputError]:
        """A bad query is raised; a bad unit gets its error. Leaving out `shapes` is faster."""
        found = self.own_prognoses(units, query, shapes)
        return [self._finished(e, query) if isinstance(e, Prognosis) else e for e in found]

    def _finished(self, found: Prognosis, query: Query) -> Prognosis:
        if self.calibration:
            found = self.calibration.applied(found)
        doubts = (*self.doubts, *extrapolation_doubts(found))
        if self.sudden:
            found = self.sudden.applied(found, query)
        return replace(found, notices=(*found.notices, *doubts)) if doubts else found

    @abstractmethod
    def own_prognoses(
        self, units: Sequence[Unit], query: Query, shapes: bool
    ) -> list[Prognosis | InputError]:
        """The family's, before calibration and the doubts that all families share."""

    @abstractmethod
    def thresholds_for(self, query: Query) -> tuple[Threshold, ...]:
        """One for each characteristic, for a unit that has none of its own."""

    @abstractmethod
    def lives_in(self, fleet: Fleet, query: Query) -> Lives:
        """The fleet must be `in_own_terms`."""

    @abstractmethod
    def seen(self, fleet: Fleet) -> list[str]:
        """The units whose readings repeat or continue those that the model was fitted to."""

    @abstractmethod
    def used(self, names: Sequence[str], chosen: str | None = None) -> dict[str, str] | None:
        """The table's characteristics to use, with the model's name for each. None is all."""

    @abstractmethod
    def in_own_terms(self, unit: Unit) -> Unit:
        """With the model's names for its readings."""

    def reading(self, options: ReadOptions) -> ReadOptions:
        """How to read a table of units that the model is to answer for."""
        return options

    @property
    def inputs(self) -> tuple[str, ...]:
        """The names of what it reads."""
        return self.characteristics

    @cached_property
    def doubts(self) -> list[Notice]:
        return model_doubts(self.facts)

    @abstractmethod
    def simulate(
        self,
        units: int,
        times: Sequence[float] | None,
        seed: int,
        stress: float | None,
        plan: Sequence[Step] = (),
    ) -> Fleet: ...

    @abstractmethod
    def residuals(self) -> Residuals:
        """Of the training readings."""

    @abstractmethod
    def specification(self) -> Json:
        """The family's own part of the model document."""

    @classmethod
    @abstractmethod
    def from_record(cls, record: Json, arrays: Mapping[str, Array]) -> Self: ...

    @property
    @abstractmethod
    def summaries(self) -> tuple[CharacteristicSummary, ...]: ...

    @property
    @abstractmethod
    def draws(self) -> dict[str, Floats]:
        """Each parameter's (chain, draw). Under maximum likelihood, of its normal approximation."""

    @property
    def least_format(self) -> int:
        """Of the artifact: the oldest whose readers would not misread this model."""
        other_scale = self.stress and self.stress.thermal and self.stress.scale != "C"
        newer = self.cleaning.valid_ranges, self.cleaning.seasons, self.calibration, other_scale
        return 3 if self.sudden else 2 if any(newer) else 1

    @property
    def stress(self) -> Stress | None:
        return None

    @property
    def reference_stress(self) -> float | None:
        return self.stress.reference if self.stress else None

    @cached_property
    def characteristics(self) -> tuple[str, ...]:
        return tuple(each.name for each in self.summaries)

    @property
    def several(self) -> bool:
        return len(self.summaries) > 1

    @property
    def converged(self) -> bool:
        return bool(self.facts.get("diagnostics", {}).get("converged", True))

    @cached_property
    def training(self) -> Fleet:
        return self.fleet_of(self.packed_training.units(self.characteristics))

    def prognosis(self, unit: Unit, query: Query, shapes: bool = True) -> Prognosis:
        found = self.prognoses([unit], query, shapes)[0]
        if isinstance(found, InputError):
            raise found
        return found

    def stresses_for(self, unit: Unit, query: Query) -> tuple[float | None, float | None]:
        """The stress at which the unit was read, and the one at which it goes on."""
        if self.stress is None:
            if query.stress is not None or query.stress_plan:
                field = "stress_plan" if query.stress is None else "stress"
                raise InputError("This model was fitted without a stress. Leave it out.", field)
            return None, None
        for stress, path in ((unit.stress, "unit.stress"), (query.stress, "stress")):
            if stress is not None:
                self.stress.check(stress, path)
        for at, step in enumerate(query.stress_plan):
            self.stress.check(step.stress, f"stress_plan.{at}.stress")
        given = [s for s in (unit.stress, query.stress, self.stress.use) if s is not None]
        given += [step.stress for step in query.stress_plan]
        if not given:
            raise InputError(
                "This model comes from an accelerated test and has no use condition. "
                "Give the stress at which the unit runs.",
                "stress",
            )
        return given[0], given[0] if query.stress is None else query.stress

    def by_name(self, given: Mapping[str, T], field: str) -> Mapping[str, T]:
        """What a request gives by characteristic, under this model's names for them."""
        names = self.characteristics
        if len(names) == 1 == len(given) and UNNAMED in (*names, *given):
            return dict(zip(names, given.values(), strict=True))
        if (name := next((each for each in given if each not in names), None)) is not None:
            cause = f"There is no characteristic {name!r}" if name else "Name the characteristic"
            known = ", ".join(names) or "only one, which has no name"
            raise InputError(f"{cause}. This model has: {known}.", f"{field}.{name}".rstrip("."))
        return given

    def fleet_of(self, units: tuple[Unit, ...]) -> Fleet:
        name, scale = (self.stress.name, self.stress.unit) if self.stress else (None, None)
        return Fleet(units, self.time_unit, self.value_unit, name, stress_unit=scale)

    def named(self, name: str, version: int) -> Self:
        return replace(self, name=name, version=version)

    def with_facts(self, **more: Any) -> Self:
        return replace(self, facts=self.facts | more)

    def with_example(self, unit: Unit) -> Self:
        """The first half of a unit's readings are kept, as a request would give them."""
        paths: Json = {}
        for name, path in unit.trajectories.items():
            count = min(len(path) // 2 + 1, _EXAMPLE_READINGS)
            times = [float(f"{time:.10g}") for time in path.times[:count]]
            values = [float(f"{value:.6g}") for value in path.values[:count]]
            paths[name] = {"times": times, "values": values}
        readings = {"characteristics": paths} if self.several else next(iter(paths.values()))
        known: Json = {"stress": unit.stress} if self.stress else {}
        if self.stress and unit.load:
            known = {}
            for each in paths.values():
                each["stresses"] = unit.load.at(each["times"]).tolist()
        known |= {"covariates": dict(unit.covariates)} if unit.covariates else {}
        return self.with_facts(example={"id": unit.id, **readings, **known})

    def describe(self) -> Json:
        """The model document."""
        tested = self.stress
        stress = tested and asdict(tested) | {"range": [tested.low, tested.high]}
        head = {"name": self.name, "version": self.version, **self.specification()}
        units = {"time_unit": self.time_unit, "value_unit": self.value_unit, "stress": stress}
        ranges = {name: list(ends) for name, ends in self.cleaning.valid_ranges.items()}
        valid = (
            {"valid_ranges": ranges}
            if len(self.inputs) > 1
            else {"valid_range": next(iter(ranges.values()), None)}
        )
        return head | units | valid | self.facts

    def to_record(self) -> tuple[Json, dict[str, Array]]:
        """JSON and plain arrays, to which a family adds its own."""
        units, arrays = self.packed_training.to_record()
        record: Json = {
            "time_unit": self.time_unit,
            "value_unit": self.value_unit,
            "facts": self.facts,
        }
        record["calibration"] = self.calibration and asdict(self.calibration)
        arrays |= self.sudden.to_arrays() if self.sudden else {}
        return record | {"training": units, "cleaning": asdict(self.cleaning)}, arrays

    @staticmethod
    def common_fields(record: Json, arrays: Mapping[str, Array]) -> Json:
        """The inverse of this class's `to_record`."""
        stated = {key: record[key] for key in ("facts", "time_unit", "value_unit")}
        return stated | {
            "packed_training": Training.from_record(record["training"], arrays),
            "calibration": (own := record.get("calibration")) and Calibration(**own),
            "sudden": SuddenFailure.from_arrays(arrays),
            "cleaning": Cleaning.from_dict(record.get("cleaning", {})),
        }

    def __reduce__(self) -> tuple[Any, ...]:
        """Travel between processes as a record: the parts of a model hold lambdas."""
        return self.from_record, self.to_record(), {"name": self.name, "version": self.version}
