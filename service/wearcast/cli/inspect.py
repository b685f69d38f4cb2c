from pathlib import Path

import click

from wearcast.cli.options import FILE, json_option, reading_options
from wearcast.cli.terminal import emit
from wearcast.data.files.options import ReadOptions
from wearcast.data.findings import inspect_table
from wearcast.summaries.data import inspection


@click.command()
@click.argument("data", type=FILE)
@json_option
@reading_options
def inspect(data: Path, as_json: bool, reading: ReadOptions) -> None:
    """Show how a file is read, and what is odd in it."""
    found = inspect_table(data, reading)
    emit(found, as_json, inspection(found))
