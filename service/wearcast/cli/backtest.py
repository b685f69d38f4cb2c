import click

from wearcast.cli.help import GroupedCommand
from wearcast.cli.options import json_option, reading_options, store_option, worker_options
from wearcast.cli.schedule import schedule_options
from wearcast.cli.terminal import emit, progress_bar
from wearcast.cli.training import ByName, Training, for_each, threshold_option, training_options
from wearcast.data.dates import parse_date
from wearcast.data.files.options import ReadOptions
from wearcast.families.fitters import fitter_for
from wearcast.scoring.workers import open_workers
from wearcast.summaries.judgements import judgement
from wearcast.validation import backtest as backtesting
from wearcast.validation.plant.schedule import ScheduleOptions


@click.command(cls=GroupedCommand)
@threshold_option
@training_options()
@click.option(
    "--folds",
    default=5,
    show_default=True,
    metavar="N",
    help="How many groups to split the units into. Each is held out in turn.",
)
@click.option(
    "--split",
    metavar="DATE",
    help="In place of folds, fit to what was known on this date, and predict what followed.",
)
@schedule_options
@worker_options
@store_option
@json_option
@reading_options
def backtest(
    threshold: ByName,
    training: Training,
    folds: int,
    split: str | None,
    schedule: dict[str, float | None],
    scheduler: str | None,
    workers: int,
    store: str | None,
    as_json: bool,
    reading: ReadOptions,
) -> None:
    """Judge a model on lives that its fit has not seen.

    Each unit is predicted every period of its life, by a model fitted to the other folds. Given
    both costs, the result says what the advice would have saved. Save the --json output to show it
    in `wearcast report`.
    """
    timing = ScheduleOptions(**schedule)
    date = None if split is None else parse_date(split, "split")
    training = training.with_earlier(store)
    fleet = training.read(reading)
    with progress_bar() as report, open_workers(scheduler, workers) as mapper:
        options = training.options(fleet, report)
        result = backtesting.backtest(
            fitter_for(options),
            fleet,
            for_each(threshold, fleet),
            options,
            folds,
            mapper,
            schedule=timing,
            split=date,
        )
    emit(result, as_json, judgement(result))
