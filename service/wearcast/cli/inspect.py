from dataclasses import replace
from typing import Any

import click

from wearcast.cli.help import GroupedCommand
from wearcast.cli.options import (
    covariate_option,
    data_argument,
    json_option,
    reading_options,
    role_options,
)
from wearcast.cli.terminal import emit
from wearcast.data.files.options import ReadOptions
from wearcast.data.findings import inspect_table
from wearcast.summaries import lifetimes
from wearcast.summaries.data import inspection


@click.command(cls=GroupedCommand)
@data_argument()
@role_options
@covariate_option
@json_option
@reading_options
def inspect(data: tuple[str, ...], as_json: bool, reading: ReadOptions, **roles: Any) -> None:
    """Show how DATA is read, and what is odd in it."""
    account = inspect_table(data, replace(reading, **roles))
    emit(
        account,
        as_json,
        [lifetimes.inspection(account)] if roles["lifetimes"] else inspection(account),
    )
