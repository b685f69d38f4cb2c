"""A column of how many units each one stands for, which only a table of lifetimes may have."""

from wearcast.data.files import headers
from wearcast.data.files.cells import is_missing, label
from wearcast.data.files.columns import Columns
from wearcast.data.files.layouts import Plan
from wearcast.data.files.options import ReadOptions
from wearcast.data.files.table import Table
from wearcast.errors import InputError

# These headers can only mean a count. Others, such as "frequency", may well name a sensor.
_HEADERS = headers.words("count counts quantity qty number_of_units")


def refuse_counts(table: Table, plan: Plan, options: ReadOptions) -> None:
    """Refuse a table of sensors that has such a column, unless the user gave it another role.

    The column would be taken for a sensor. In any other table it is left out with a warning.
    """
    if plan.layout == "column-per-unit" or not options.run_to_failure:
        return
    columns = Columns(table)
    taken = plan.used | {*plan.ignored}
    if not options.value_column:  # Every number was taken for a sensor.
        taken -= {*plan.values} - {*columns.find_all(options.conditions, "condition")}
    for at, name in enumerate(columns.names):
        if at not in taken and headers.key(name) in _HEADERS and _holds_counts(columns, at, plan):
            raise InputError(
                f"The column {name!r} seems to say how many units each one stands for, and a model "
                "of readings would count each unit once. To use the counts, give --lifetimes, with "
                "one row for each age. To use the readings, list every unit by itself. If the "
                f"column is no such count, give --ignore-column {name!r} or --covariate {name!r}.",
                "columns",
            )


def _holds_counts(columns: Columns, at: int, plan: Plan) -> bool:
    """Say whether a column's first rows have one number for each unit, and not always 1."""
    if not columns.numeric(at):
        return False
    rows = zip(columns.cells[at], *(columns.cells[unit] for unit in plan.unit), strict=True)
    filled = {(label(cell), *map(label, unit)) for cell, *unit in rows if not is_missing(cell)}
    is_constant_by_unit = len(filled) == len({row[1:] for row in filled})
    return is_constant_by_unit and any(row[0] not in ("1", "1.0") for row in filled)
