"""A table's units, put in the terms of the model that is to answer for them."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from wearcast.data.dates import seconds_in
from wearcast.data.files.options import ReadOptions
from wearcast.data.files.reading import Batches, read_batches
from wearcast.data.files.sources.opening import Data
from wearcast.data.findings import slips
from wearcast.data.loads import Load
from wearcast.data.temperatures import converted
from wearcast.data.units import Fleet, Unit
from wearcast.errors import InputError
from wearcast.messages.notices import Notice
from wearcast.prognosis.fitted import FittedModel
from wearcast.prognosis.query import Rejected

# At most this many units are answered at once, since their answers are held in memory together.
MAX_UNITS = 50_000
# At most this many units are ranked at once. Counting their expected failures needs each unit's
# lifetime under every posterior draw, which takes far more memory.
MAX_RANKED = 5_000

# A converted temperature is rounded to this many decimals, so that rounding error cannot put it
# just outside the range that the model was tested in.
_TEMPERATURE_DECIMALS = 9
# The error for an unknown unit lists this many of the table's ids.
_SUGGESTED_IDS = 10

# A member of a fleet is a unit or, if it could not be read, its id with the error.
Member = Unit | Rejected


@dataclass(frozen=True)
class Conversion:
    """The changes that put a table's units in a model's names and units of measure."""

    time_factor: float
    """The table's times are multiplied by this to give the model's."""
    model_names: dict[str, str] | None
    """The model's name for each characteristic that it uses. None keeps them all as they are."""
    notices: tuple[Notice, ...]
    temperature_scales: tuple[str, str] | None = None
    """The table's scale and the model's, if they differ."""

    @classmethod
    def between(
        cls, table: Fleet, names: Sequence[str], model: FittedModel, chosen: str | None = None
    ) -> "Conversion":
        """Work out the conversion from a table to a model, or refuse if there is none.

        Only the units of measure are taken from `table`, and `names` are its characteristics.
        `chosen` is the one characteristic that the user asked for, if any.
        """
        _check_same_measure("value", table.value_unit, model.value_unit)
        time_factor, notices = _time_factor(table.time_unit, model.time_unit)
        model_names = model.inputs.columns_used(names, chosen)
        if model_names and not chosen:
            unused = [name for name in names if name not in model_names]
            if unused:
                message = f"The model does not cover {', '.join(unused)}, so that was left out."
                notices.append(Notice("characteristics_ignored", message))
        table_scale = table.stress_unit
        model_scale = model.stress.scale if model.stress else None
        scales = None
        if table_scale and model_scale and table_scale != model_scale:
            scales = (table_scale, model_scale)
            message = (
                f"Temperatures were converted from {table_scale}. Those in answers are in "
                f"{model_scale}."
            )
            notices.append(Notice("stress_converted", message))
        return cls(
            time_factor=time_factor,
            model_names=model_names,
            notices=tuple(notices),
            temperature_scales=scales,
        )

    def apply(self, unit: Unit) -> Member:
        """Return the unit in the model's terms, or reject it if nothing is known of it."""
        paths, thresholds, events = unit.trajectories, unit.thresholds, unit.events
        if names := self.model_names:
            paths = {new: paths[old] for old, new in names.items() if old in paths}
            thresholds = {
                new: threshold
                for old, new in names.items()
                if (threshold := unit.threshold_of(old))
            }
            events = tuple(
                event._replace(characteristic=names.get(event.characteristic or "") or None)
                for event in events
                if event.characteristic is None or event.characteristic in names
            )
        if not (paths or events) and unit.age is None:
            message = f"Unit {unit.id!r} has no readings. Give it one, or a known age."
            return Rejected(unit.id, InputError(message, "data"))
        factor = self.time_factor
        if factor != 1:
            paths = {name: replace(path, times=path.times * factor) for name, path in paths.items()}
        return replace(
            unit,
            trajectories=paths,
            age=None if unit.age is None else unit.age * factor,
            events=tuple(event._replace(time=event.time * factor) for event in events),
            thresholds=thresholds,
            stress=self._convert_stress(unit.stress),
            load=self._convert_load(unit.load) if unit.load else None,
        )

    def _convert_stress(self, stress: float | None) -> float | None:
        if stress is None or not self.temperature_scales:
            return stress
        temperature: float = converted(stress, *self.temperature_scales)
        return round(temperature, _TEMPERATURE_DECIMALS)

    def _convert_load(self, load: Load) -> Load:
        stresses = load.stresses
        if self.temperature_scales:
            temperatures = converted(stresses, *self.temperature_scales)
            stresses = np.round(temperatures, _TEMPERATURE_DECIMALS)
        return Load(load.ends * self.time_factor, stresses)


@dataclass(frozen=True)
class Intake:
    """A table's units, a batch at a time. One that could not be read keeps its place."""

    batches: Batches
    conversion: Conversion

    def __iter__(self) -> Iterator[list[Member]]:
        for batch in self.batches:
            yield [
                self.conversion.apply(unit) if isinstance(unit, Unit) else Rejected(name, unit)
                for name, unit in batch
            ]

    @property
    def has_event_column(self) -> bool:
        return "event" in self.batches.ledger.traits.roles

    @property
    def notices(self) -> list[Notice]:
        """Return the warnings about the table. They are complete once every batch is taken."""
        return [*self.batches.ledger.notices(), *self.conversion.notices]


def unit_limit(*, ranked: bool) -> int:
    """Return the most units that may be gathered, which is fewer if they are to be ranked."""
    return MAX_RANKED if ranked else MAX_UNITS


@contextmanager
def open_table(
    model: FittedModel,
    data: Data,
    options: ReadOptions,
    characteristic: str | None = None,
    most_units: int | None = None,
) -> Iterator[Intake]:
    """Scan a table for this model. Reading stops with an error once it passes `most_units`."""
    options = model.inputs.read_options(options)
    with read_batches(data, options, most_units) as batches:
        traits = batches.ledger.traits
        time_unit = traits.time_unit
        if traits.times == "dates" and not options.time_unit:
            _check_calendar_time(model)
            time_unit = model.time_unit
        measures = Fleet(
            (), time_unit=time_unit, value_unit=traits.value_unit, stress_unit=traits.stress_unit
        )
        names = list(batches.ledger.characteristics)
        batches = replace(batches, options=replace(options, time_unit=time_unit))
        yield Intake(batches, Conversion.between(measures, names, model, characteristic))


def gather(intake: Intake, ids: Sequence[str] = ()) -> tuple[list[Member], list[Notice]]:
    """Return all of a table's units, or those with these ids, and the warnings about them."""
    table_ids = intake.batches.ledger.units
    for unit_id in ids:
        if unit_id not in table_ids:
            choices = ", ".join(list(table_ids)[:_SUGGESTED_IDS])
            if len(table_ids) > _SUGGESTED_IDS:
                choices += ", ..."
            raise InputError(f"The table has no unit {unit_id!r}. Choose from: {choices}", "unit")
    members = [member for batch in intake for member in batch if not ids or id_of(member) in ids]
    units = tuple(member for member in members if isinstance(member, Unit))
    fleet = Fleet(units, sensors=intake.batches.options.run_to_failure)
    return members, [*intake.notices, *slips(fleet)]


def fleet_for(
    model: FittedModel,
    members: Sequence[Member],
    notices: Sequence[Notice],
    has_event_column: bool = False,
) -> Fleet:
    """Return the members as a fleet in the model's terms. A rejected one raises its error."""
    units = []
    for member in members:
        if isinstance(member, Rejected):
            raise member.error
        units.append(model.inputs.in_own_terms(member))
    return Fleet(tuple(units), notices=tuple(notices), has_event_column=has_event_column)


def id_of(member: Member) -> str | None:
    return member.unit_id if isinstance(member, Rejected) else member.id


def _check_calendar_time(model: FittedModel) -> None:
    """Refuse a model whose time unit, such as cycles, cannot be worked out from dates."""
    if seconds_in(model.time_unit) is None:
        raise InputError(
            f"The readings have dates, and the model counts time in "
            f"{model.time_unit or 'a unit that it does not record'}. Give times as "
            "numbers or, if that is calendar time, say which with --time-unit.",
            "time_unit",
        )


def _time_factor(in_table: str | None, in_model: str | None) -> tuple[float, list[Notice]]:
    """Return how many of the model's time units make one of the table's, and any warning."""
    if in_table and not in_model:
        message = f"The model does not record its time unit. It is taken to be {in_table}, as here."
        return 1.0, [Notice("time_unit_assumed", message)]
    table_seconds, model_seconds = seconds_in(in_table), seconds_in(in_model)
    if not (table_seconds and model_seconds):
        _check_same_measure("time", in_table, in_model)
    elif table_seconds != model_seconds:
        message = f"Times were converted from {in_table}. Horizons and answers are in {in_model}."
        return table_seconds / model_seconds, [Notice("time_converted", message)]
    return 1.0, []


def _check_same_measure(quantity: str, in_table: str | None, in_model: str | None) -> None:
    """Refuse units of measure that differ. One that is not stated is taken to agree."""
    if in_table and in_model and _measure_words(in_table) != _measure_words(in_model):
        raise InputError(
            f"The table's {quantity}s are in {in_table}, and the model's are in {in_model}. "
            f"Convert them or, if the two are the same, give --{quantity}-unit {in_model!r}.",
            f"{quantity}_unit",
        )


def _measure_words(measure: str) -> list[str]:
    """Split a unit of measure into words, putting those of four letters or more in one form.

    So "Cycles" is the same as "cycle", while the symbols mV and MV still differ.
    """
    return re.sub(r"[a-zA-Z]{4,}", lambda word: word[0].lower().removesuffix("s"), measure).split()
