"""What the commands that put a question to a model have in common."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Any

import click

from wearcast.answers.documents import about
from wearcast.cli.options import Decorator, by_name, data_argument, gathered, keep_outliers_option
from wearcast.data.dates import parse_date
from wearcast.data.files.options import ReadOptions
from wearcast.data.units import Unit
from wearcast.errors import InputError
from wearcast.prognosis.facts import Json
from wearcast.prognosis.fitted import FittedModel
from wearcast.prognosis.query import Query, Rejected, Step
from wearcast.scoring.intake import Intake, Member, gather, id_of, open_table, unit_limit

horizon_option = click.option(
    "--horizon",
    "horizons",
    type=float,
    multiple=True,
    metavar="H",
    help="How far ahead to predict, in the model's time unit. Repeatable.",
)
probability_option = click.option(
    "--probability",
    "probabilities",
    type=float,
    multiple=True,
    metavar="P",
    help="Give the remaining life at this chance of failure: 0.1 is the B10 life. Repeatable.",
)


def _steps(ctx: click.Context, option: click.Parameter, given: Sequence[str]) -> tuple[Step, ...]:
    if any(text.count("=") != 1 for text in given):
        raise click.BadParameter("Write each step as FROM=STRESS, such as 30=1.5.")
    return tuple(Step(*(click.FLOAT(x, option, ctx) for x in text.split("="))) for text in given)


plan_option = click.option(
    "--stress-plan",
    multiple=True,
    callback=_steps,
    metavar="FROM=STRESS",
    help="A planned change: 30=1.5 sets the stress to 1.5 after 30 more time units. Repeatable.",
)
_ASSUMPTIONS = (
    click.option(
        "--stress",
        type=float,
        metavar="S",
        help="The stress that the unit will run under from now on.",
    ),
    plan_option,
    click.option(
        "--credible-level",
        default=Query.credible_level,
        show_default=True,
        metavar="P",
        help="The probability that the lower and upper bounds enclose.",
    ),
    click.option(
        "--no-bounds",
        "bounds",
        flag_value=False,
        default=True,
        help="Leave out the lower and upper bounds, which is faster.",
    ),
    click.option(
        "--joint",
        type=click.Choice(["accurate", "published"]),
        default=Query.joint,
        help="How to combine the reliabilities of several characteristics. The default is "
        "accurate; published applies the copula to them directly, as the literature does.",
    ),
)


def query_options(*command_options: Decorator, scoring: bool = False) -> Decorator:
    """Return the options that make a `Query`, after those that are the command's own.

    With `scoring`, there are none for stress or bounds: scores are always of 90 % intervals, at
    each unit's own stress.
    """
    return gathered(
        "query",
        _query,
        *command_options,
        by_name(
            "--threshold",
            kind=float,
            metavar="[C=]W",
            help="The value at which a unit has failed, in place of the model's threshold. C=W "
            "gives it for characteristic C.",
        ),
        click.option(
            "--relative-threshold",
            type=float,
            metavar="X",
            help="The threshold as a multiple of each unit's initial value, such as 0.8.",
        ),
        keep_outliers_option,
        *(() if scoring else _ASSUMPTIONS),
    )


def _query(threshold: Mapping[str | None, float], keep_outliers: bool, **others: Any) -> Query:
    given = {name: value for name, value in others.items() if value != ()}
    named = {name: value for name, value in threshold.items() if name}
    return Query(
        threshold=threshold.get(None),
        thresholds=named,
        outliers="keep" if keep_outliers else "ignore",
        **given,
    )


@dataclass(frozen=True)
class Subject:
    """The subject says which units a question is about."""

    data: Sequence[str]
    unit: Sequence[str]
    age: float | None
    age_unknown: bool
    characteristic: str | None
    covariate: Mapping[str | None, str]

    def new_unit(self, reading: ReadOptions) -> Unit:
        start = reading.in_service
        about_a_table = self.unit or self.characteristic or self.age_unknown
        if about_a_table or reading != ReadOptions(in_service=start):
            raise InputError("Some of these options are about a table. Give DATA too.")
        if None in self.covariate:
            raise InputError("Name the covariate, as in --covariate supplier=B.", "covariate")
        return Unit(
            age=self.age,
            in_service=parse_date(start, "in_service") if start else None,
            covariates={str(name): value for name, value in self.covariate.items()},
        )

    def table(
        self, model: FittedModel, reading: ReadOptions, most_units: int | None = None
    ) -> AbstractContextManager[Intake]:
        if not self.data:
            raise InputError("There is no table of readings. Give DATA too.")
        if self.covariate:
            raise InputError("--covariate is for a new unit. A table gives each as a column.")
        reading = replace(reading, age_unknown=self.age_unknown)
        return open_table(model, self.data, reading, self.characteristic, most_units)

    def answer(
        self,
        model: FittedModel,
        reading: ReadOptions,
        ask: Callable[[list[Member]], Json],
        ranked: bool = True,
    ) -> Json:
        """Put a question about the table's units, and add the table's warnings to the answer.

        `ask` must give a document with `results`. If every result is an error, the first is raised.
        """
        # Units that are named may be picked from a table of any size.
        most_units = None if self.unit else unit_limit(ranked=ranked)
        with self.table(model, reading, most_units) as intake:
            members, notices = gather(intake, self.unit)
        if self.age is not None:
            members = [replace(m, age=self.age) if isinstance(m, Unit) else m for m in members]
        document = ask(members)
        if all("error" in result for result in document["results"]):
            first = document["results"][0]["error"]
            raise InputError(first["detail"], first["field"])
        return document | {
            "warnings": [notice.as_dict() for notice in notices] + document["warnings"]
        }

    def answer_each(
        self, model: FittedModel, reading: ReadOptions, ask: Callable[[Unit], Json]
    ) -> Json:
        """Return a new unit's answer or, with a table, `results` as the fleet route gives them."""
        if not self.data:
            return ask(self.new_unit(reading))

        def result(member: Member) -> Json:
            try:
                if isinstance(member, Rejected):
                    raise member.error
                return ask(member)
            except InputError as error:
                problem = {"detail": str(error), "field": error.field}
                return {"unit_id": id_of(member), "error": problem}

        def results(members: list[Member]) -> Json:
            return about(model) | {"results": list(map(result, members)), "warnings": []}

        return self.answer(model, reading, results, ranked=False)


def subject_options(required: bool = False) -> Decorator:
    return gathered(
        "subject",
        Subject,
        data_argument(required),
        click.option(
            "--unit",
            multiple=True,
            metavar="ID",
            help="Answer only for the unit with this id. Repeatable.",
        ),
        click.option(
            "--age",
            type=float,
            metavar="T",
            help="An age at which the unit is known to be still working.",
        ),
        click.option(
            "--age-unknown",
            is_flag=True,
            help="The times count from when the readings began, and not from new.",
        ),
        click.option(
            "--characteristic",
            metavar="C",
            help="Use only this characteristic (measured quantity) of DATA.",
        ),
        by_name(
            "--covariate",
            kind=str,
            metavar="NAME=VALUE",
            help="A covariate of a new unit, such as supplier=B. Repeatable.",
        ),
    )
