from functools import partial
from math import ceil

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
from wearcast.cli.options import json_option, reading_options, stored_model, worker_options
from wearcast.cli.terminal import emit, progress_bar
from wearcast.data.files.options import ReadOptions
from wearcast.data.files.reading import BATCH_UNITS
from wearcast.errors import InputError
from wearcast.prognosis.facts import Json
from wearcast.prognosis.fitted import FittedModel
from wearcast.prognosis.query import Query
from wearcast.scoring.batch import score
from wearcast.scoring.destinations import Destination, destination
from wearcast.scoring.workers import open_workers
from wearcast.summaries import answers as summaries


@click.command(cls=GroupedCommand)
@stored_model
@subject_options()
@query_options(horizon_option, probability_option)
@click.option(
    "--output",
    metavar="FILE|URL",
    help="Write a row for each unit to a .csv, .parquet or .xlsx file, or to a database.",
)
@click.option(
    "--table",
    metavar="NAME",
    help="The table to write, if --output is a database. Its rows are replaced.",
)
@worker_options
@json_option
@reading_options
def predict(
    model: FittedModel,
    subject: Subject,
    query: Query,
    output: str | None,
    table: str | None,
    scheduler: str | None,
    workers: int,
    as_json: bool,
    reading: ReadOptions,
) -> None:
    """Predict reliability and remaining life.

    The answer is for each unit in DATA or, without DATA, for a new unit. With --output, DATA may
    be of any size.
    """
    level = query.credible_level
    if output or table:
        place = destination(output or "", table, subject.data)
        answer = _score_to_output(model, subject, query, place, scheduler, workers, reading)
        emit(answer, as_json, summaries.scored(answer))
    elif subject.data:
        ask = partial(answers.fleet, model, query=query)
        with open_workers(scheduler) as mapper:  # Ranks need every unit, so this is one task.
            answer = subject.answer(model, reading, lambda units: next(mapper(ask, [units])))
        first, *others = answer["results"]
        blocks = summaries.fleet(answer, level) if others else summaries.prediction(first, level)
        emit(answer, as_json, blocks)
    else:
        answer = answers.predict(model, subject.new_unit(reading), query)
        emit(answer, as_json, summaries.prediction(answer, level))


def _score_to_output(
    model: FittedModel,
    subject: Subject,
    query: Query,
    output: Destination,
    scheduler: str | None,
    processes: int,
    reading: ReadOptions,
) -> Json:
    if subject.unit or subject.age is not None:
        raise InputError("--output scores every unit as read. Leave out --unit and --age.")
    with progress_bar() as report:
        report("Reading", 0, 1)
        with subject.table(model, reading) as intake:
            total = intake.batches.units
            with open_workers(scheduler, min(processes, ceil(total / BATCH_UNITS))) as mapper:
                return score(
                    model, intake, query, output, mapper, lambda n: report("Scoring", n, total)
                )
