import click

from wearcast.cli.help import GroupedCommand
from wearcast.cli.options import json_option, reading_options, store_option, worker_options
from wearcast.cli.terminal import emit, progress_bar
from wearcast.cli.training import ByName, Training, for_each, threshold_option, training_options
from wearcast.data.files.options import ReadOptions
from wearcast.families.fitters import fitter_for
from wearcast.scoring.workers import open_workers
from wearcast.summaries import trials
from wearcast.validation import backtest as backtesting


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
@worker_options
@store_option
@json_option
@reading_options
def backtest(
    threshold: ByName,
    training: Training,
    folds: int,
    scheduler: str | None,
    workers: int,
    store: str | None,
    as_json: bool,
    reading: ReadOptions,
) -> None:
    """Score predictions of lives that the fit has not seen.

    Each unit is predicted from its early readings, by a model fitted to the other folds. Save the
    --json output to show it in `wearcast report`.
    """
    training = training.with_earlier(store)
    fleet = training.read(reading)
    with progress_bar() as report, open_workers(scheduler, workers) as mapper:
        options = training.options(fleet, report)
        found = backtesting.backtest(
            fitter_for(options), fleet, for_each(threshold, fleet), options, folds, mapper
        )
    emit(found, as_json, trials.backtest(found))
