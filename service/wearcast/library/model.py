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
from wearcast.validation.plant.schedule import ScheduleOptions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Location: TypeAlias = str | PathLike[str]
Numbers: TypeAlias = Iterable[float] | None


class Model:
    """A model comes from `fit`, `define` or `load`. It answers as the HTTP routes do.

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
        """The version is 0 until the model is published."""
        return self._fitted.version

    @property
    def converged(self) -> bool:
        return self._fitted.converged

    def describe(self) -> Json:
        """Return the model document: parameters, criteria, diagnostics and warnings."""
        return copy.deepcopy(self._fitted.describe())

    def publish(self, name: str, *, store: Location | None = None, force: bool = False) -> "Model":
        """Store the model as the next version of `name`, and return that version."""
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
        """Predict a unit's reliability, its percentiles of remaining life, and its rate shape."""
        subject, notices = one_unit(self._fitted, unit)
        query = _query(horizons, probabilities, options)
        return _with_notices(notices, answers.predict(self._fitted, subject, query))

    def forecast(
        self, unit: OneUnit = None, *, horizons: Numbers = None, **options: Unpack[Asking]
    ) -> Json:
        """Forecast a unit's future values, with a predictive band."""
        subject, notices = one_unit(self._fitted, unit)
        query = _query(horizons, None, options)
        return _with_notices(notices, answers.forecast(self._fitted, subject, query))

    def maintenance(
        self,
        unit: OneUnit = None,
        *,
        risk_limit: float = Policy.risk_limit,
        planned_cost: float | None = None,
        failure_cost: float | None = None,
        period: float | None = None,
        **options: Unpack[Asking],
    ) -> Json:
        """Find the latest safe inspection and, given both costs, the cheapest time to replace."""
        subject, notices = one_unit(self._fitted, unit)
        policy = Policy(risk_limit, planned_cost, failure_cost, period)
        return _with_notices(
            notices, answers.maintenance(self._fitted, subject, Query(**options), policy)
        )

    def fleet(
        self,
        units: ManyUnits,
        *,
        horizons: Numbers = None,
        probabilities: Numbers = None,
        **options: Unpack[Asking],
    ) -> Json:
        """Predict and rank each unit of a table or a list, and count the failures to expect."""
        members, notices = many_units(self._fitted, units)
        query = _query(horizons, probabilities, options)
        return _with_notices(notices, answers.fleet(self._fitted, members, query))

    def evaluate(
        self,
        units: ManyUnits,
        *,
        lives: "Data | Mapping[str, float] | None" = None,
        horizon: float | None = None,
        period: float | None = None,
        planned_cost: float | None = None,
        failure_cost: float | None = None,
        **options: Unpack[Asking],
    ) -> Json:
        """Judge the model on units that it has not seen, and say whether it needs a refit."""
        schedule = ScheduleOptions(
            horizon=horizon, period=period, planned_cost=planned_cost, failure_cost=failure_cost
        )
        fleet = known_fleet(self._fitted, units)
        known = None
        if isinstance(lives, Mapping):
            known = {str(name): Life(float(time)) for name, time in lives.items()}
        elif lives is not None:
            known = read_lives(lives)
        return evaluate(self._fitted, fleet, Query(**options), known, schedule)

    def simulate(
        self,
        units: int = 20,
        *,
        times: Numbers = None,
        stress: float | None = None,
        stress_plan: Iterable[Mapping[str, float]] = (),
        seed: int = 0,
    ) -> Fleet:
        """Draw a fleet from the model. By default it is read as often as the model's data was."""
        return self._fitted.simulate(
            units, _as_list(times, "times"), seed, stress, plan_of(stress_plan)
        )

    def plots(
        self, *, comparison: Json | None = None, backtest: Json | None = None
    ) -> dict[str, "Figure"]:
        """Return the report's plots, by name, as Matplotlib figures."""
        return model_figures(self._fitted, comparison, backtest)

    def unit_plots(self, unit: OneUnit) -> dict[str, "Figure"]:
        """Return one unit's `forecast` and `lifetime` plots, as Matplotlib figures."""
        return unit_figures(self._fitted, one_unit(self._fitted, unit)[0])

    def report(
        self, output: Location, *, comparison: Json | None = None, backtest: Json | None = None
    ) -> None:
        """Write one self-contained HTML file."""
        write_report(self._fitted, Path(output), comparison, backtest)

    def to_arviz(self) -> Any:
        """Return the posterior: an InferenceData under ArviZ 0.x, and a DataTree from 1.0 on."""
        return export.to_arviz(self._fitted)


def load(name: str, version: int | None = None, *, store: Location | None = None) -> Model:
    """Load a model from the store, by default its newest version."""
    return Model(open_store(store).load(name, version))


def define(spec: Mapping[str, Any]) -> Model:
    """Make a model from known parameters, given as in the file that `wearcast define` takes."""
    return Model(definition.define(spec))


def _query(horizons: Numbers, probabilities: Numbers, options: Asking) -> Query:
    return Query(
        _as_list(horizons, "horizons"), _as_list(probabilities, "probabilities"), **options
    )


def _as_list(numbers: Numbers, field: str) -> list[float] | None:
    if numbers is not None and not isinstance(numbers, Iterable):
        raise InputError(f"Give {field} as a list, such as [{numbers}].", field)
    return None if numbers is None else list(numbers)


def _with_notices(notices: list[Notice], answer: Json) -> Json:
    """Put the warnings from reading a table before the answer's own."""
    return answer | {"warnings": [notice.as_dict() for notice in notices] + answer["warnings"]}
