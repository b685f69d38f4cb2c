"""Scales of temperature."""

from typing import Any, Literal

TemperatureUnit = Literal["C", "K", "F"]

SYMBOLS = {"C": "°C", "K": "K", "F": "°F"}
# A scale is defined by the size of its degree and by its reading at absolute zero.
_DEGREES_PER_KELVIN = {"C": 1.0, "K": 1.0, "F": 1.8}
_ABSOLUTE_ZERO = {"C": -273.15, "K": 0.0, "F": -459.67}


def absolute_zero(unit: str) -> float:
    return _ABSOLUTE_ZERO[unit]


def converted(temperature: Any, unit: str, to: str) -> Any:
    """Convert a temperature, or an array of them, from the scale `unit` to the scale `to`."""
    kelvins = (temperature - _ABSOLUTE_ZERO[unit]) / _DEGREES_PER_KELVIN[unit]
    return kelvins * _DEGREES_PER_KELVIN[to] + _ABSOLUTE_ZERO[to]
