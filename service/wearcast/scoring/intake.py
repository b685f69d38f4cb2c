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
from wearcast.numerics.arrays import Array
from wearcast.prognosis.fitted import FittedModel
from wearcast.prognosis.query import Rejected

MAX_UNITS = 50_000
"""The most units whose answers are held in memory together."""
MAX_RANKED = 5_000
"""Expected failures need each unit's lifetime under every draw, which takes far more memory."""

_DECIMALS = 9  # so that a converted temperature is not a hair outside the tested range

Member = Unit | Rejected


@dataclass(frozen=True)
class Conversion:
    """What must be done to a unit before a model can take it."""

    factor: float
    """The model's time units in one of the table's."""
    names: dict[str, str] | None
    """The table's characteristics that are used, with the model's name for each. None is all."""
    notices: tuple[Notice, ...]
    scales: tuple[str, str] | None = None
    """Of temperature, the table's and the model's, if they differ."""

    @classmethod
    def between(
        cls, table: Fleet, names: Sequence[str], model: FittedModel, chosen: str | None = None
    ) -> "Conversion":
        """Only the units of measure are taken from `table`. `names` are its characteristics."""
        _check_same("value", table.value_unit, model.value_unit)
        factor, notices = _time_factor(table.time_unit, model.time_unit)
        used = model.inputs.columns_used(names, chosen)
        if used and not chosen and (left := [name for name in names if name not in used]):
            message = f"The model does not cover {', '.join(left)}, so that was left out."
            notices.append(Notice("characteristics_ignored", message))
        theirs, ours = table.stress_unit, model.stress and model.stress.scale
        if not (theirs and ours) or theirs == ours:
            return cls(factor, used, tuple(notices))
        message = f"Temperatures were converted from {theirs}. Those in answers are in {ours}."
        return cls(factor, used, (*notices, Notice("stress_converted", message)), (theirs, ours))

    def apply(self, unit: Unit) -> Member:
        paths, thresholds, events, stress = (
            unit.trajectories,
            unit.thresholds,
            unit.events,
            unit.stress,
        )
        if names := self.names:
            paths = {new: paths[old] for old, new in names.items() if old in paths}
            thresholds = {new: own for old, new in names.items() if (own := unit.threshold_of(old))}
            events = tuple(
                each._replace(characteristic=names.get(each.characteristic or "") or None)
                for each in events
                if each.characteristic in (None, *names)
            )
        if self.scales and stress is not None:
            stress = round(converted(stress, *self.scales), _DECIMALS)
        if load := unit.load:
            levels: Array = (
                np.round(converted(load.stresses, *self.scales), _DECIMALS)
                if self.scales
                else load.stresses
            )
            load = Load(load.ends * self.factor, levels)
        if not (paths or events) and unit.age is None:
            message = f"Unit {unit.id!r} has no readings. Give it one, or a known age."
            return Rejected(unit.id, InputError(message, "data"))
        return replace(
            unit,
            trajectories={n: replace(p, times=p.times * self.factor) for n, p in paths.items()},
            age=None if unit.age is None else unit.age * self.factor,
            events=tuple(each._replace(time=each.time * self.factor) for each in events),
            thresholds=thresholds,
            stress=stress,
            load=load,
        )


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
        """Complete once every batch has been taken."""
        return [*self.batches.ledger.notices(), *self.conversion.notices]


@contextmanager
def open_table(
    model: FittedModel, data: Data, options: ReadOptions, characteristic: str | None = None
) -> Iterator[Intake]:
    with read_batches(data, options := model.inputs.read_options(options)) as batches:
        traits, time_unit = batches.ledger.traits, batches.ledger.traits.time_unit
        if traits.times == "dates" and not options.time_unit:
            if seconds_in(model.time_unit) is None:
                raise InputError(
                    f"The readings have dates, and the model counts time in "
                    f"{model.time_unit or 'a unit that it does not record'}. Give times as "
                    "numbers or, if that is calendar time, say which with --time-unit.",
                    "time_unit",
                )
            time_unit = model.time_unit
        table = Fleet((), time_unit, traits.value_unit, stress_unit=traits.stress_unit)
        names = list(batches.ledger.characteristics)
        batches = replace(batches, options=replace(options, time_unit=time_unit))
        yield Intake(batches, Conversion.between(table, names, model, characteristic))


def gather(
    intake: Intake, ids: Sequence[str] = (), ranked: bool = True
) -> tuple[list[Member], list[Notice]]:
    """All of a table's units, or those with these ids, and what was noticed in reading them."""
    known = intake.batches.ledger.units
    for name in ids:
        if name not in known:
            some = ", ".join(list(known)[:10]) + (", ..." if len(known) > 10 else "")
            raise InputError(f"The table has no unit {name!r}. Choose from: {some}", "unit")
    if not ids and len(known) > (most := MAX_RANKED if ranked else MAX_UNITS):
        raise InputError(
            f"The table has {len(known):,} units, and {most:,} can be answered at once. "
            "`wearcast predict --output FILE` takes any number.",
            "data",
        )
    members = [each for batch in intake for each in batch if not ids or id_of(each) in ids]
    units = tuple(each for each in members if isinstance(each, Unit))
    read = Fleet(units, sensors=intake.batches.options.run_to_failure)
    return members, [*intake.notices, *slips(read)]


def fleet_for(
    model: FittedModel, members: Sequence[Member], notices: Sequence[Notice], events: bool = False
) -> Fleet:
    """Units in the model's terms. One that is bad is an error. `events` is `has_event_column`."""
    units = []
    for each in members:
        if isinstance(each, Rejected):
            raise each.error
        units.append(model.inputs.in_own_terms(each))
    return Fleet(tuple(units), notices=tuple(notices), has_event_column=events)


def id_of(member: Member) -> str | None:
    return member.unit_id if isinstance(member, Rejected) else member.id


def _time_factor(theirs: str | None, ours: str | None) -> tuple[float, list[Notice]]:
    if theirs and not ours:
        message = f"The model does not record its time unit. It is taken to be {theirs}, as here."
        return 1.0, [Notice("time_unit_assumed", message)]
    length, our_length = seconds_in(theirs), seconds_in(ours)
    if not (length and our_length):
        _check_same("time", theirs, ours)
    elif length != our_length:
        message = f"Times were converted from {theirs}. Horizons and answers are in {ours}."
        return length / our_length, [Notice("time_converted", message)]
    return 1.0, []


def _check_same(what: str, theirs: str | None, ours: str | None) -> None:
    def bare(unit: str) -> str:
        """Case matters in a symbol, as in mV and MV, and not in a word."""
        return re.sub(r"[a-zA-Z]{4,}", lambda word: word[0].lower().removesuffix("s"), unit)

    if theirs and ours and bare(theirs).split() != bare(ours).split():
        raise InputError(
            f"The table's {what}s are in {theirs}, and the model's are in {ours}. Convert them "
            f"or, if the two are the same, give --{what}-unit {ours!r}.",
            f"{what}_unit",
        )
