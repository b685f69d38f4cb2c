"""Scales of temperature."""

from typing import Literal

from wearcast.numerics.arrays import Array

TemperatureUnit = Literal["C", "K", "F"]

SYMBOLS = {"C": "°C", "K": "K", "F": "°F"}
_SCALES = {"C": (1.0, -273.15), "K": (1.0, 0.0), "F": (1.8, -459.67)}
"""Degrees in a kelvin, and absolute zero."""


def absolute_zero(unit: str) -> float:
    return _SCALES[unit][1]


def converted(temperature: Array, unit: str, to: str) -> Array:
    (size, zero), (new_size, new_zero) = _SCALES[unit], _SCALES[to]
    return (temperature - zero) / size * new_size + new_zero
