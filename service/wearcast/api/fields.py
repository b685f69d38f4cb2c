"""marshmallow fields that take JSON as it is typed, and say what to send when it is wrong.

marshmallow's own fields turn "1.5" into a number, and check a list one field call at a time.
"""

import json
import math
from collections.abc import Iterator, Mapping
from datetime import datetime
from difflib import get_close_matches
from typing import Any

import numpy as np
from marshmallow import Schema, ValidationError, fields, validate
from marshmallow.exceptions import SCHEMA

from wearcast.api import limits
from wearcast.data.dates import parse_date
from wearcast.errors import InputError

# A response lists at most this many faults, so that a wholly wrong request gets a short answer.
_MOST_SHOWN = 20


class Strict(Schema):
    """This schema refuses an unknown field, naming those it knows. A null counts as absent."""

    error_messages = {"type": "Give a JSON object."}  # noqa: RUF012

    def load(self, data: Any, **options: Any) -> Any:
        if isinstance(data, dict):
            if not data.keys() <= self.fields.keys():
                unknown = [name for name in data if name not in self.fields][:_MOST_SHOWN]
                raise ValidationError({name: [self._instead_of(name)] for name in unknown})
            data = {name: value for name, value in data.items() if value is not None}
        return super().load(data, **options)

    def _instead_of(self, name: str) -> str:
        near = get_close_matches(name[: limits.TEXT], self.fields, n=1)
        known = f"Use: {', '.join(self.fields)}." if self.fields else "Leave it out."
        return f"There is no such field. {f'Did you mean {near[0]}?' if near else known}"


def described(text: str, **schema: Any) -> dict[str, Any]:
    """Return the arguments of an optional field. `schema` adds JSON Schema keywords to it."""
    return {"allow_none": True, "metadata": {"description": text, **schema}}


def at_most(count: int, things: str) -> validate.Length:
    return validate.Length(max=count, error=f"There are too many {things}. Give at most {count:,}.")


class Number(fields.Float):
    def _deserialize(self, value: Any, *_: Any, **__: Any) -> float:
        return _number(value)


class Flag(fields.Boolean):
    """This takes only JSON's true and false, and not a word or a number."""

    def _deserialize(self, value: Any, *args: Any, **kwargs: Any) -> bool:
        if not isinstance(value, bool):
            raise ValidationError("Give true or false.")
        return value


class Identifier(fields.String):
    def _deserialize(self, value: Any, *_: Any, **__: Any) -> str:
        if type(value) not in (str, int) or len(str(value)) > limits.TEXT:
            raise ValidationError(f"Give text of up to {limits.TEXT} characters, or an integer.")
        return str(value)


class Trait(fields.Raw):
    def _deserialize(self, value: Any, *_: Any, **__: Any) -> float | str:
        if type(value) in (int, float):
            return _number(value)
        if not isinstance(value, str) or len(value) > limits.TEXT:
            raise ValidationError(f"Give a number, or text of up to {limits.TEXT} characters.")
        return value


class Date(fields.String):
    def _deserialize(self, value: Any, *_: Any, **__: Any) -> Any:
        return _date(value)


class Bounded(fields.List[Any]):
    """This is a list whose length is checked before its items are."""

    def __init__(self, inner: fields.Field[Any], length: validate.Length, **options: Any) -> None:
        super().__init__(inner, validate=length, **options)
        self._length = length

    def _deserialize(self, value: Any, *_: Any, **__: Any) -> Any:
        if not isinstance(value, list):
            raise ValidationError(f"This is {_shown(value)}. Give a list, in square brackets.")
        return self._items(self._length(value))

    def _items(self, items: list[Any]) -> Any:
        loaded = []
        for position, item in enumerate(items):
            try:
                loaded.append(self.inner._deserialize(item, None, None))
            except ValidationError as error:
                raise ValidationError({position: error.messages}) from None
        return loaded


class Numbers(Bounded):
    """This list is checked as one array, and walked only to name the place of a fault."""

    def __init__(
        self, length: validate.Length, item_schema: Mapping[str, float], **options: Any
    ) -> None:
        super().__init__(Number(metadata=item_schema), length, **options)

    def _items(self, items: list[Any]) -> Any:
        try:
            if set(map(type, items)) <= {int, float}:
                numbers = np.array(items, dtype=float)
                if np.isfinite(numbers).all():
                    return numbers
        except OverflowError:
            pass
        return super()._items(items)


class Gapped(Numbers):
    """In this list a null is a missing number, and is loaded as NaN."""

    def __init__(self, length: validate.Length, **options: Any) -> None:
        super().__init__(length, {}, **options)
        self.inner.allow_none = True

    def _items(self, items: list[Any]) -> Any:
        if None not in items:
            return super()._items(items)
        numbers = super()._items([0 if item is None else item for item in items])
        return np.where([item is None for item in items], np.nan, numbers)


class Unchecked(Bounded):
    """The route loads this list's items one by one, so that a bad one fails alone."""

    def _items(self, items: list[Any]) -> Any:
        return items


class ByName(fields.Dict):
    """This is an object whose keys the caller chooses. A null, if allowed, counts as absent."""

    def __init__(self, values: fields.Field[Any], kind: str, most: int, **options: Any) -> None:
        super().__init__(fields.String(), values, **options)
        self._values, self._kind, self._length = values, kind, at_most(most, f"{kind}s")

    def _deserialize(self, value: Any, *_: Any, **__: Any) -> Any:
        if not isinstance(value, dict):
            raise ValidationError(f"Give an object with the name of a {self._kind} as each key.")
        loaded = {}
        for name, item in self._length(value).items():
            try:
                if item is not None or not self._values.allow_none:
                    loaded[name] = self._values._deserialize(item, None, None)
            except ValidationError as error:
                raise ValidationError({name: error.messages}) from None
        return loaded


class ByCharacteristic(ByName):
    def __init__(self, values: fields.Field[Any], **options: Any) -> None:
        super().__init__(values, "characteristic", limits.CHARACTERISTICS, **options)


def faults(error: ValidationError, path: str = "") -> list[InputError]:
    """Return marshmallow's tree of messages as errors with dotted paths."""

    def walk(messages: Any, path: str) -> Iterator[InputError]:
        if isinstance(messages, dict):
            for key, inner in messages.items():
                inner_path = f"{path}.{key!s:.{limits.TEXT}}".lstrip(".")
                yield from walk(inner, path if key == SCHEMA else inner_path)
        else:
            yield InputError(messages[0], path or None)

    return list(walk(error.messages, path))[:_MOST_SHOWN]


def _number(value: Any) -> float:
    if type(value) not in (int, float):
        dated = isinstance(value, str) and value[4:5] == value[7:8] == "-"
        remedy = "Give a JSON number, without quotes."
        hint = " Readings with dates go in dates, beside in_service." if dated else ""
        raise ValidationError(f"This is {_shown(value)}. {remedy}{hint}")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise ValidationError(f"This is {_shown(number)}. Give a finite number, or leave it out.")
    return number


def _date(value: Any) -> datetime:
    if not isinstance(value, str):
        raise ValidationError(f'This is {_shown(value)}. Give a date as text, like "2024-03-01".')
    try:
        return parse_date(value, "")
    except InputError as error:
        raise ValidationError(str(error)) from None


def _shown(value: Any) -> str:
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "an object"
    return f"{json.dumps(value):.40}"
