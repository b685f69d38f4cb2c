import click

from wearcast.cli.asking import query_options
from wearcast.cli.help import GroupedCommand
from wearcast.cli.options import data_argument, json_option, reading_options, stored_model
from wearcast.cli.schedule import schedule_options
from wearcast.cli.terminal import emit
from wearcast.data.files.lives import read_lives
from wearcast.data.files.options import ReadOptions
from wearcast.prognosis.fitted import FittedModel
from wearcast.prognosis.query import Query
from wearcast.scoring.outcomes import read_outcomes
from wearcast.summaries.judgements import judgement
from wearcast.validation import evaluation
from wearcast.validation.plant.schedule import ScheduleOptions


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
@schedule_options
@query_options(scoring=True)
@json_option
@reading_options
def evaluate(
    model: FittedModel,
    data: tuple[str, ...],
    lives: str | None,
    characteristic: str | None,
    schedule: dict[str, float | None],
    query: Query,
    as_json: bool,
    reading: ReadOptions,
) -> None:
    """Judge a published model on units that it has not seen, survivors included.

    Each unit is predicted every period of its life. With --lives, each is predicted once, from all
    its readings. The result says whether it is time to refit.
    """
    timing = ScheduleOptions(**schedule)
    known = read_lives(lives) if lives else None
    fleet = read_outcomes(model, data, reading, characteristic)
    result = evaluation.evaluate(model, fleet, query, known, timing)
    emit(result, as_json, judgement(result))
