import click

from wearcast import answers
from wearcast.cli.asking import (
    Subject,
    horizon_option,
    probability_option,
    query_options,
    subject_options,
)
from wearcast.cli.help import GroupedCommand
from wearcast.cli.options import json_option, reading_options, stored_model
from wearcast.cli.terminal import emit
from wearcast.data.files.options import ReadOptions
from wearcast.prognosis.fitted import FittedModel
from wearcast.prognosis.query import Query
from wearcast.summaries import answers as summaries


@click.command(cls=GroupedCommand)
@stored_model
@subject_options(required=True)
@query_options(horizon_option, probability_option)
@json_option
@reading_options
def fleet(
    model: FittedModel, subject: Subject, query: Query, as_json: bool, reading: ReadOptions
) -> None:
    """Rank units by risk, and count the failures to expect."""
    answer = subject.answer(model, reading, lambda units: answers.fleet(model, units, query))
    emit(answer, as_json, summaries.fleet(answer, query.credible_level))
