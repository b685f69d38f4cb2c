"""A model, and what can be asked of it."""

import copy
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, Unpack

from wearcast import answers
from wearcast.data.files.lives import Life, read_lives
from wearcast.data.files.sources.opening import Data
from wearcast.data.units import Fleet
from wearcast.errors import InputError, WearcastError
from wearcast.estimation import export
from wearcast.families.threshold import definition
from wearcast.library.arguments import Asking
from wearcast.library.subjects import ManyUnits, OneUnit, known_fleet, many_units, one_unit
from wearcast.messages.notices import Notice
from wearcast.prognosis.facts import Json
from wearcast.prognosis.fitted import FittedModel
from wearcast.prognosis.query import Policy, Query, plan_of
from wearcast.report.figures import model_figures, unit_figures
from wearcast.report.page import write_report
from wearcast.store import open_store
from wearcast.validation.evaluation import evaluate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Location: TypeAlias = str | PathLike[str]
Numbers: TypeAlias = Iterable[float] | None


class Model:
    """Made by `fit`, `define` or `load`. Its answers are the documents that the routes send.

    A `unit` is a dictionary as in a request, a table of one unit, or None for a new unit.
    """

    def __init__(self, fitted: FittedModel) -> None:
        self._fitted = fitted

    def __repr__(self) -> str:
        return f"<wearcast.Model {self.name} {self.version}: {self._fitted.describe()['model']}>"

    @property
    def name(self) -> str:
        return self._fitted.name

    @property
    def version(self) -> int:
        """0 until it is published."""
        return self._fitted.version

    @property
    def converged(self) -> bool:
        return self._fitted.converged

    def describe(self) -> Json:
        """The model document: parameters, criteria, diagnostics and warnings."""
        return copy.deepcopy(self._fitted.describe())

    def publish(self, name: str, *, store: Location | None = None, force: bool = False) -> "Model":
        """Store it as the next version of `name`, and return that version."""
        if not (self.converged or force):
            raise WearcastError(
                "The fit has not converged, so it was not published. Try a simpler model or more "
                "draws. force=True publishes it, with a warning in each answer."
            )
        return Model(open_store(store, writable=True).publish(self._fitted, name))

    def predict(
        self,
        unit: OneUnit = None,
        *,
        horizons: Numbers = None,
        probabilities: Numbers = None,
        **options: Unpack[Asking],
    ) -> Json:
        """Reliability, percentiles of remaining life, and the shape of the rate."""
        found, notices = one_unit(self._fitted, unit)
        query = _query(horizons, probabilities, options)
        return _noting(notices, answers.predict(self._fitted, found, query))

    def forecast(
        self, unit: OneUnit = None, *, horizons: Numbers = None, **options: Unpack[Asking]
    ) -> Json:
        """Future values, with a predictive band."""
        found, notices = one_unit(self._fitted, unit)
        query = _query(horizons, None, options)
        return _noting(notices, answers.forecast(self._fitted, found, query))

    def maintenance(
        self,
        unit: OneUnit = None,
        *,
        risk_limit: float = Policy.risk_limit,
        planned_cost: float | None = None,
        failure_cost: float | None = None,
        **options: Unpack[Asking],
    ) -> Json:
        """The latest safe inspection and, given both costs, the cheapest time to replace."""
        found, notices = one_unit(self._fitted, unit)
        policy = Policy(risk_limit, planned_cost, failure_cost)
        return _noting(notices, answers.maintenance(self._fitted, found, Query(**options), policy))

    def fleet(
        self,
        units: ManyUnits,
        *,
        horizons: Numbers = None,
        probabilities: Numbers = None,
        **options: Unpack[Asking],
    ) -> Json:
        """`predict` for each unit of a table or a list, its rank, and the failures to expect."""
        members, notices = many_units(self._fitted, units)
        query = _query(horizons, probabilities, options)
        return _noting(notices, answers.fleet(self._fitted, members, query))

    def evaluate(
        self,
        units: ManyUnits,
        *,
        lives: "Data | Mapping[str, float] | None" = None,
        **options: Unpack[Asking],
    ) -> Json:
        """Coverage, score and error on units that the model has not seen."""
        fleet = known_fleet(self._fitted, units)
        known = None
        if isinstance(lives, Mapping):
            known = {str(name): Life(float(time)) for name, time in lives.items()}
        elif lives is not None:
            known = read_lives(lives)
        return evaluate(self._fitted, fleet, Query(**options), known)

    def simulate(
        self,
        units: int = 20,
        *,
        times: Numbers = None,
        stress: float | None = None,
        stress_plan: Iterable[Mapping[str, float]] = (),
        seed: int = 0,
    ) -> Fleet:
        """A fleet drawn from the model, by default read as often as the model's own data was."""
        return self._fitted.simulate(
            units, _listed(times, "times"), seed, stress, plan_of(stress_plan)
        )

    def plots(
        self, *, comparison: Json | None = None, backtest: Json | None = None
    ) -> dict[str, "Figure"]:
        """The report's plots, by name, as Matplotlib figures."""
        return model_figures(self._fitted, comparison, backtest)

    def unit_plots(self, unit: OneUnit) -> dict[str, "Figure"]:
        """One unit's `forecast` and `lifetime`, as Matplotlib figures."""
        return unit_figures(self._fitted, one_unit(self._fitted, unit)[0])

    def report(
        self, output: Location, *, comparison: Json | None = None, backtest: Json | None = None
    ) -> None:
        """Write one self-contained HTML file."""
        write_report(self._fitted, Path(output), comparison, backtest)

    def to_arviz(self) -> Any:
        """The posterior: an InferenceData under ArviZ 0.x, and a DataTree from 1.0 on."""
        return export.to_arviz(self._fitted)


def load(name: str, version: int | None = None, *, store: Location | None = None) -> Model:
    """A model from the store, by default its newest version."""
    return Model(open_store(store).load(name, version))


def define(spec: Mapping[str, Any]) -> Model:
    """A model from known parameters, as in the file that `wearcast define` takes."""
    return Model(definition.define(spec))


def _query(horizons: Numbers, probabilities: Numbers, options: Asking) -> Query:
    return Query(_listed(horizons, "horizons"), _listed(probabilities, "probabilities"), **options)


def _listed(numbers: Numbers, field: str) -> list[float] | None:
    if numbers is not None and not isinstance(numbers, Iterable):
        raise InputError(f"Give {field} as a list, such as [{numbers}].", field)
    return None if numbers is None else list(numbers)


def _noting(notices: list[Notice], answer: Json) -> Json:
    """What was noticed in reading a table goes before the answer's own warnings."""
    return answer | {"warnings": [each.as_dict() for each in notices] + answer["warnings"]}
