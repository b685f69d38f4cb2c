import click

from wearcast.cli.asking import query_options
from wearcast.cli.help import GroupedCommand
from wearcast.cli.options import data_argument, json_option, reading_options, stored_model
from wearcast.cli.terminal import emit
from wearcast.data.files.lives import read_lives
from wearcast.data.files.options import ReadOptions
from wearcast.prognosis.fitted import FittedModel
from wearcast.prognosis.query import Query
from wearcast.scoring.intake import fleet_for, gather, open_table, unit_limit
from wearcast.summaries import trials
from wearcast.validation import evaluation


@click.command(cls=GroupedCommand)
@stored_model
@data_argument()
@click.option(
    "--lives", metavar="FILE|URL", help="A table of each unit's true life, or remaining life."
)
@click.option(
    "--characteristic",
    metavar="C",
    help="Use only this characteristic (measured quantity) of DATA.",
)
@query_options(scoring=True)
@json_option
@reading_options
def evaluate(
    model: FittedModel,
    data: tuple[str, ...],
    lives: str | None,
    characteristic: str | None,
    query: Query,
    as_json: bool,
    reading: ReadOptions,
) -> None:
    """Score a published model on units that it has not seen.

    Each unit that fails is predicted from its early readings. With --lives, each is predicted
    from all of them. The result says whether it is time to refit.
    """
    known = read_lives(lives) if lives else None
    with open_table(model, data, reading, characteristic, unit_limit(ranked=False)) as intake:
        fleet = fleet_for(model, *gather(intake), intake.has_event_column)
    found = evaluation.evaluate(model, fleet, query, known)
    emit(found, as_json, trials.evaluation(found))
