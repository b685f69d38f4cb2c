from pathlib import Path

import click

from wearcast.cli.documents import read_document
from wearcast.cli.options import FILE, json_option, stored_model
from wearcast.cli.terminal import emit
from wearcast.data.files.sources.locations import identity_of
from wearcast.errors import InputError
from wearcast.prognosis.fitted import FittedModel
from wearcast.report.page import write_report
from wearcast.summaries.blocks import written


@click.command()
@stored_model
@click.option("--output", type=FILE, help="The file to write. By default NAME.html.")
@click.option("--comparison", type=FILE, help="The saved output of `compare --json`.")
@click.option(
    "--backtest", type=FILE, help="The saved output of `backtest --json`, or of `evaluate --json`."
)
@json_option
def report(
    model: FittedModel,
    output: Path | None,
    comparison: Path | None,
    backtest: Path | None,
    as_json: bool,
) -> None:
    """Write a model's plots and tables to one HTML file."""
    output = output or Path(f"{model.name}.html")
    inputs = [identity_of(str(path), "output") for path in (comparison, backtest) if path]
    if identity_of(str(output), "output") in inputs:
        raise InputError(f"The report would overwrite {output}, which it reads. Put it elsewhere.")
    trials = (read_document(path) if path else None for path in (comparison, backtest))
    write_report(model, output, *trials)
    emit({"output": str(output)}, as_json, [written(output)])
