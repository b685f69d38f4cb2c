"""A column of how many units each one stands for, which only a table of lifetimes may have."""

from wearcast.data.files import headers
from wearcast.data.files.cells import is_missing, label
from wearcast.data.files.columns import Columns
from wearcast.data.files.layouts import Plan
from wearcast.data.files.options import ReadOptions
from wearcast.data.files.table import Table
from wearcast.errors import InputError
from wearcast.messages.notices import Notice


def check_counts(
    table: Table, plan: Plan, options: ReadOptions, *, streaming: bool
) -> list[Notice]:
    """Object to a column of counts in a table of sensors, unless the user gave it another role.

    A fit would take the column for a sensor, so it is refused. A table that is streamed is answered
    a unit at a time, and gets a warning. So does any other table, for leaving a column unused.
    """
    if plan.layout == "column-per-unit" or not options.run_to_failure:
        return []
    columns = Columns(table)
    taken = plan.used | {*plan.ignored}
    if not options.value_column:  # Every number was taken for a sensor.
        taken -= {*plan.values} - {*columns.find_all(options.conditions, "condition")}
    for at, name in enumerate(columns.names):
        if (
            at not in taken
            and headers.key(name) in headers.COUNTS
            and _holds_counts(columns, at, plan)
        ):
            if streaming:
                message = (
                    f"The column {name!r} seems to say how many units each one stands for, but a "
                    "model of readings counts each unit once. To count them all, list every unit "
                    "by itself. --ignore-column ends this warning."
                )
                return [Notice("columns_ignored", message)]
            raise InputError(
                f"The column {name!r} seems to say how many units each one stands for, and a model "
                "of readings would count each unit once. To use the counts, give --lifetimes, with "
                "one row for each age. To use the readings, list every unit by itself. If the "
                f"column is no such count, give --ignore-column {name!r} or --covariate {name!r}.",
                "columns",
            )
    return []


def _holds_counts(columns: Columns, at: int, plan: Plan) -> bool:
    """Say whether a column's first rows have one number for each unit, and not always 1."""
    if not columns.numeric(at):
        return False
    rows = zip(columns.cells[at], *(columns.cells[unit] for unit in plan.unit), strict=True)
    filled = {(label(cell), *map(label, unit)) for cell, *unit in rows if not is_missing(cell)}
    is_constant_by_unit = len(filled) == len({row[1:] for row in filled})
    return is_constant_by_unit and any(row[0] not in ("1", "1.0") for row in filled)
