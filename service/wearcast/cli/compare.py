import click

from wearcast.cli.help import GroupedCommand
from wearcast.cli.options import json_option, reading_options, worker_options
from wearcast.cli.terminal import emit, progress_bar
from wearcast.cli.training import Training, training_options
from wearcast.data.files.options import ReadOptions
from wearcast.families.threshold.fitting import comparison
from wearcast.families.threshold.laws.copulas import COPULAS
from wearcast.scoring.workers import open_workers
from wearcast.summaries import trials


@click.command(cls=GroupedCommand)
@click.option(
    "--model",
    "models",
    multiple=True,
    metavar="ID",
    help="A model to compare, such as ig-power. Repeatable. By default a list that suits the data.",
)
@click.option(
    "--copula",
    "copulas",
    type=click.Choice(COPULAS),
    multiple=True,
    help="A copula to compare, if there are several characteristics. Repeatable. By default all.",
)
@training_options(one_model=False)
@worker_options
@json_option
@reading_options
def compare(
    models: tuple[str, ...],
    copulas: tuple[str, ...],
    training: Training,
    scheduler: str | None,
    workers: int,
    as_json: bool,
    reading: ReadOptions,
) -> None:
    """Rank models by how well they predict a unit left out.

    Save the --json output to show it in `wearcast report`.
    """
    fleet = training.read(reading)
    with progress_bar() as report, open_workers(scheduler, workers) as mapper:
        ranking = comparison.compare(
            fleet, models, copulas, training.options(fleet, report), mapper
        )
    emit(ranking, as_json, trials.comparison(ranking))
