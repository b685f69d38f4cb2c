import click

from wearcast import answers
from wearcast.cli.asking import Subject, horizon_option, query_options, subject_options
from wearcast.cli.help import GroupedCommand
from wearcast.cli.options import json_option, reading_options, stored_model
from wearcast.cli.terminal import emit
from wearcast.data.files.options import ReadOptions
from wearcast.prognosis.fitted import FittedModel
from wearcast.prognosis.query import Query
from wearcast.summaries import answers as summaries


@click.command(cls=GroupedCommand)
@stored_model
@subject_options()
@query_options(horizon_option)
@json_option
@reading_options
def forecast(
    model: FittedModel, subject: Subject, query: Query, as_json: bool, reading: ReadOptions
) -> None:
    """Forecast future values, with a predictive band.

    The answer is for each unit in DATA or, without DATA, for a new unit.
    """
    answer = subject.answer_each(model, reading, lambda unit: answers.forecast(model, unit, query))
    answered = (
        unit_answer for unit_answer in answer.get("results", [answer]) if "error" not in unit_answer
    )
    level = query.credible_level
    emit(
        answer,
        as_json,
        (block for unit_answer in answered for block in summaries.forecast(unit_answer, level)),
    )
