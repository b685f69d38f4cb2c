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
    """Files, folders, patterns or URLs, or one database."""
    return click.argument("data", nargs=-1, required=required)


json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON document, and nothing else, on stdout."
)
keep_outliers_option = click.option(
    "--keep-outliers", is_flag=True, help="Take every reading in the valid range at its word."
)
store_option = click.option(
    "--store",
    metavar="FOLDER|URL",
    help="Where models are kept. By default WEARCAST_STORE, ./models_store or the bundled ones.",
)


def stacked(*options: Decorator) -> Decorator:
    """Several options as one decorator, listed in this order by --help."""

    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def gathered(parameter: str, build: Callable[..., Any], *options: Decorator) -> Decorator:
    """Options that the command receives as one object, which `build` makes of them."""
    names = [each.name for each in click.command()(stacked(*options)(lambda: None)).params]

    def decorate(command: Command) -> Command:
        @wraps(command)
        def gathering(**arguments: Any) -> None:
            own = {name: arguments.pop(name) for name in names if name}
            command(**arguments, **{parameter: build(**own)})

        return stacked(*options)(gathering)

    return decorate


def by_name(*declarations: str, kind: Any, metavar: str, **settings: Any) -> Decorator:
    """A repeatable option of VALUE or NAME=VALUE. It gives a dictionary, with None for no name."""

    def parse(
        ctx: click.Context, option: click.Parameter, given: tuple[str, ...]
    ) -> Mapping[str | None, Any]:
        found: dict[str | None, Any] = {}
        for text in given:
            name, _, value = text.rpartition("=")
            if (key := name.strip() or None) in found:
                raise click.BadParameter(f"It is given twice for {key or 'all'}. Give it once.")
            found[key] = click.types.convert_type(kind)(value.strip(), option, ctx)
        return found

    return click.option(*declarations, metavar=metavar, multiple=True, callback=parse, **settings)


def _load(name: str, version: int | None, store: str | None) -> Any:
    from wearcast.store import open_store  # brings SciPy, which `inspect` can do without

    return open_store(store).load(name, version)


stored_model = gathered(
    "model",
    _load,
    click.argument("name"),
    click.option("--version", type=int, metavar="N", help="Of the model. By default the newest."),
    store_option,
)


def _processes(ctx: click.Context, option: click.Parameter, given: int | None) -> int:
    return given or cores()


worker_options = stacked(
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster."),
    click.option(
        "--workers",
        type=click.IntRange(1, 1024),
        metavar="N",
        callback=_processes,
        help="Local processes. By default one for each core.",
    ),
)


role_options = stacked(
    click.option(
        "--run-to-failure",
        is_flag=True,
        help="There is no threshold, but sensors and failures. Other numeric columns are sensors.",
    ),
    click.option(
        "--condition",
        "conditions",
        multiple=True,
        metavar="COLUMN",
        help="With --run-to-failure: an operating condition. Repeatable.",
    ),
)
covariate_option = click.option(
    "--covariate",
    "covariates",
    multiple=True,
    metavar="COLUMN",
    help="A number or a category that is constant for a unit. Repeatable.",
)
ROLES = ("run_to_failure", "conditions", "covariates")


def _column(name: str, help: str, multiple: bool = False) -> Decorator:
    return click.option(f"--{name}-column", metavar="COLUMN", multiple=multiple, help=help)


reading_options = gathered(
    "reading",
    lambda sql, **others: ReadOptions(query=sql, **others),
    click.option(
        "--query", "sql", metavar="SQL", help="What to read, if DATA is a database's URL."
    ),
    click.option("--layout", type=click.Choice(get_args(Layout)), help="The shape of the table."),
    _column("unit", "The unit's id, by name or number. Repeat to join columns.", multiple=True),
    _column("time", "The time or date of each reading."),
    _column("value", "The readings. Repeat for a characteristic in each column.", multiple=True),
    _column("characteristic", "Which characteristic each row measures."),
    _column("stress", "The stress that each unit was held at."),
    _column("age", "An age at which each unit is known to be working."),
    _column("in-service", "The date on which each unit entered service."),
    _column("threshold", "Each unit's own threshold."),
    _column("event", "What happened: replaced, recalibrated, failed or removed."),
    _column("ignore", "A column to leave out, whatever it is called. Repeatable.", multiple=True),
    click.option("--in-service", metavar="DATE|first", help="When every unit entered service."),
    click.option("--time-unit", metavar="TEXT", help="Such as h, days, '1000 h' or cycles."),
    click.option("--value-unit", metavar="TEXT", help="Such as mm."),
    click.option(
        "--stress-unit",
        type=click.Choice(get_args(TemperatureUnit)),
        help="The scale of a temperature, if its header does not say.",
    ),
    click.option("--increments", is_flag=True, help="The values are changes, not levels."),
    click.option("--average-repeats", is_flag=True, help="Repeated times are of the same unit."),
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook."),
    click.option("--encoding", metavar="NAME", help="Such as cp1251 or shift_jis."),
    click.option("--delimiter", metavar="CHAR", help="Between fields: a character, tab or space."),
    click.option("--decimal", type=click.Choice(get_args(DecimalMark)), help="The decimal mark."),
    click.option("--date-order", type=click.Choice(get_args(DateOrder)), help="Of 01/02/2024."),
)
