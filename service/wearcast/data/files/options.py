"""What a user can say about a file that the file does not say itself."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

from wearcast.data.temperatures import TemperatureUnit
from wearcast.errors import InputError

Layout = Literal["long", "column-per-unit", "row-per-unit"]
DecimalMark = Literal[".", ","]
DateOrder = Literal["dmy", "mdy"]


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """These options say how to read a table. What is left out is detected, or else asked for.

    A column is given by its header, or by its number counting from 1.
    """

    layout: Layout | None = None
    unit_column: str | Sequence[str] = ()
    """Several columns make one id together, such as a batch and a number within it."""
    time_column: str | None = None
    value_column: str | Sequence[str] = ()
    """If several columns are given, each is a characteristic."""
    characteristic_column: str | None = None
    stress_column: str | None = None
    age_column: str | None = None
    """This column holds an age, after its last reading, at which the unit is known to work."""
    in_service_column: str | None = None
    threshold_column: str | None = None
    event_column: str | None = None
    ignore_column: str | Sequence[str] = ()
    """These columns are left out even if their names suggest a role, as "Temperature" does."""
    covariates: str | Sequence[str] = ()
    """These columns hold a number or a category for each unit."""
    optional_covariates: Sequence[str] = ()
    """These columns are read as covariates if the table has them."""
    run_to_failure: bool = False
    """Every numeric column that has no other role is a sensor, unless value columns are named."""
    lifetimes: bool = False
    """Each row is the age at which some units failed or were still working, with no readings."""
    conditions: str | Sequence[str] = ()
    """These columns hold operating conditions, which are read beside the sensors."""
    in_service: str | None = None
    """This is one ISO date for every unit, or "first" for each unit's first reading."""
    age_unknown: bool = False
    """The times count from when readings began, and not from new. So do dates, by default."""
    time_unit: str | None = None
    value_unit: str | None = None
    stress_unit: TemperatureUnit | None = None
    """This is the scale of a stress that is a temperature, if its header does not say."""
    increments: bool = False
    """The values are changes since the reading before, starting from 0 at time 0."""
    average_repeats: bool = False
    """Repeated times are repeated measurements, even where they look like different units."""
    query: str | None = None
    """This SQL gives the table, when it is read from a database."""
    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: DecimalMark | None = None
    date_order: DateOrder | None = None

    def __post_init__(self) -> None:
        kinds = {"layout": Layout, "decimal": DecimalMark, "date_order": DateOrder}
        for name, kind in (kinds | {"stress_unit": TemperatureUnit}).items():
            if getattr(self, name) not in (None, *get_args(kind)):
                choices = " or ".join(map(repr, get_args(kind)))
                raise InputError(f"{name} cannot be {getattr(self, name)!r}. Use {choices}.", name)
