"""Options that several commands share."""

from collections.abc import Callable, Mapping
from functools import wraps
from pathlib import Path
from typing import Any, get_args

import click

from wearcast.data.files.options import DateOrder, DecimalMark, Layout, ReadOptions
from wearcast.data.temperatures import TemperatureUnit
from wearcast.runtime.cpus import cores

Command = Callable[..., None]
Decorator = Callable[[Command], Command]

FILE = click.Path(dir_okay=False, path_type=Path)


def data_argument(required: bool = True) -> Decorator:
    """Return the argument DATA: files, folders, patterns or URLs, or one database."""
    return click.argument("data", nargs=-1, required=required)


json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON document, and nothing else, on stdout."
)
keep_outliers_option = click.option(
    "--keep-outliers",
    is_flag=True,
    help="Use readings that look like outliers, which are otherwise ignored.",
)
store_option = click.option(
    "--store",
    metavar="FOLDER|URL",
    help="Where models are kept. By default WEARCAST_STORE, then ./models_store, then the "
    "bundled models.",
)


def stacked(*options: Decorator) -> Decorator:
    """Join several options into one decorator. `--help` lists them in this order."""

    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def gathered(parameter: str, build: Callable[..., Any], *options: Decorator) -> Decorator:
    """Join options that the command receives as one object, which `build` makes of them."""
    names = [param.name for param in click.command()(stacked(*options)(lambda: None)).params]

    def decorate(command: Command) -> Command:
        @wraps(command)
        def gathering(**arguments: Any) -> None:
            values = {name: arguments.pop(name) for name in names if name}
            command(**arguments, **{parameter: build(**values)})

        return stacked(*options)(gathering)

    return decorate


def by_name(*declarations: str, kind: Any, metavar: str, **settings: Any) -> Decorator:
    """Make a repeatable option of VALUE or NAME=VALUE. It gives a dict, with None for no name."""

    def parse(
        ctx: click.Context, option: click.Parameter, given: tuple[str, ...]
    ) -> Mapping[str | None, Any]:
        values: dict[str | None, Any] = {}
        for text in given:
            name, _, value = text.rpartition("=")
            if (key := name.strip() or None) in values:
                raise click.BadParameter(f"It is given twice for {key or 'all'}. Give it once.")
            values[key] = click.types.convert_type(kind)(value.strip(), option, ctx)
        return values

    return click.option(*declarations, metavar=metavar, multiple=True, callback=parse, **settings)


def _load(name: str, version: int | None, store: str | None) -> Any:
    # This import brings in SciPy, which `inspect` can do without.
    from wearcast.store import open_store

    return open_store(store).load(name, version)


stored_model = gathered(
    "model",
    _load,
    click.argument("name"),
    click.option(
        "--version", type=int, metavar="N", help="The version of the model. By default the newest."
    ),
    store_option,
)


def _processes(ctx: click.Context, option: click.Parameter, given: int | None) -> int:
    return given or cores()


worker_options = stacked(
    click.option(
        "--scheduler",
        metavar="ADDRESS",
        help="Run on the Dask cluster whose scheduler has this address.",
    ),
    click.option(
        "--workers",
        type=click.IntRange(1, 1024),
        metavar="N",
        callback=_processes,
        help="How many local processes to use. By default one for each core.",
    ),
)


role_options = stacked(
    click.option(
        "--lifetimes",
        is_flag=True,
        help="DATA lists the ages at which units failed or were still working, with no readings.",
    ),
    click.option(
        "--run-to-failure",
        is_flag=True,
        help="Learn from sensors and failure times, with no threshold. Numeric columns with no"
        " other role are the sensors.",
    ),
    click.option(
        "--condition",
        "conditions",
        multiple=True,
        metavar="COLUMN",
        help="With --run-to-failure, a column that holds an operating condition, such as "
        "speed. Repeatable.",
    ),
)
covariate_option = click.option(
    "--covariate",
    "covariates",
    multiple=True,
    metavar="COLUMN",
    help="A column with a fixed number or category for each unit, such as its supplier. "
    "Repeatable.",
)
ROLES = ("lifetimes", "run_to_failure", "conditions", "covariates")


def _column(name: str, help: str, multiple: bool = False) -> Decorator:
    return click.option(f"--{name}-column", metavar="COLUMN", multiple=multiple, help=help)


reading_options = gathered(
    "reading",
    lambda sql, **others: ReadOptions(query=sql, **others),
    click.option(
        "--query",
        "sql",
        metavar="SQL",
        help="The query that gives the readings, if DATA is a database's URL.",
    ),
    click.option(
        "--layout",
        type=click.Choice(get_args(Layout)),
        help="The shape of the table. A long one has a row for each reading.",
    ),
    _column(
        "unit",
        "The unit's id. Give any COLUMN by its header or its number. Repeat to join "
        "several into one id.",
        multiple=True,
    ),
    _column("time", "The time or date of each reading."),
    _column(
        "value",
        "The measured values. Repeat if each characteristic has its own column.",
        multiple=True,
    ),
    _column("characteristic", "Which characteristic each row measures."),
    _column("stress", "The stress that each unit ran under."),
    _column("age", "An age at which each unit is known to be working."),
    _column("in-service", "The date on which each unit entered service."),
    _column("threshold", "Each unit's own failure threshold."),
    _column("event", "What happened: replaced, recalibrated, failed or removed."),
    _column("ignore", "A column to leave out, whatever it is called. Repeatable.", multiple=True),
    click.option(
        "--in-service",
        metavar="DATE|first",
        help="The date on which every unit entered service, or 'first' for each unit's first "
        "reading.",
    ),
    click.option(
        "--time-unit",
        metavar="TEXT",
        help="The unit of the times, such as h, days, '1000 h' or cycles.",
    ),
    click.option("--value-unit", metavar="TEXT", help="The unit of the values, such as mm."),
    click.option(
        "--stress-unit",
        type=click.Choice(get_args(TemperatureUnit)),
        help="The scale of a stress that is a temperature, if its header does not say.",
    ),
    click.option(
        "--increments", is_flag=True, help="Each value is the change since the reading before."
    ),
    click.option(
        "--average-repeats",
        is_flag=True,
        help="Average a unit's readings at the same time, even if they look like different units.",
    ),
    click.option("--sheet", metavar="NAME", help="The sheet to read from a workbook."),
    click.option(
        "--encoding",
        metavar="NAME",
        help="The encoding of a text file, such as cp1251 or shift_jis.",
    ),
    click.option(
        "--delimiter",
        metavar="CHAR",
        help="What separates the fields: a character, 'tab' or 'space'.",
    ),
    click.option(
        "--decimal", type=click.Choice(get_args(DecimalMark)), help="The decimal mark in numbers."
    ),
    click.option(
        "--date-order",
        type=click.Choice(get_args(DateOrder)),
        help="Whether the day or the month comes first in a date such as 01/02/2024.",
    ),
)
