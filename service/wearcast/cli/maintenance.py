import click

from wearcast import answers
from wearcast.cli.asking import Subject, query_options, subject_options
from wearcast.cli.help import GroupedCommand
from wearcast.cli.options import gathered, json_option, reading_options, stored_model
from wearcast.cli.schedule import cost_options
from wearcast.cli.terminal import emit
from wearcast.data.files.options import ReadOptions
from wearcast.prognosis.fitted import FittedModel
from wearcast.prognosis.query import Policy, Query
from wearcast.summaries import answers as summaries

_policy_options = gathered(
    "policy",
    Policy,
    click.option(
        "--risk-limit",
        default=Policy.risk_limit,
        show_default=True,
        metavar="P",
        help="The highest acceptable chance of failing before the next inspection.",
    ),
    cost_options,
    click.option(
        "--period",
        type=float,
        metavar="T",
        help="The time between the chances to replace a unit, at each of which you will ask.",
    ),
)


@click.command(cls=GroupedCommand)
@stored_model
@subject_options()
@_policy_options
@query_options()
@json_option
@reading_options
def maintenance(
    model: FittedModel,
    subject: Subject,
    policy: Policy,
    query: Query,
    as_json: bool,
    reading: ReadOptions,
) -> None:
    """Say when to inspect and, given costs, when to replace.

    The answer is for each unit in DATA or, without DATA, for a new unit.
    """
    document = subject.answer_each(
        model, reading, lambda unit: answers.maintenance(model, unit, query, policy)
    )
    first, *others = document.get("results", [document])
    emit(
        document,
        as_json,
        summaries.schedule(document)
        if others
        else summaries.maintenance(first, query.credible_level),
    )
