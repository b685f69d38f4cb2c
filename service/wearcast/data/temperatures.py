"""Scales of temperature."""

from typing import Any, Literal

TemperatureUnit = Literal["C", "K", "F"]

SYMBOLS = {"C": "°C", "K": "K", "F": "°F"}
_SCALES = {"C": (1.0, -273.15), "K": (1.0, 0.0), "F": (1.8, -459.67)}
"""Degrees in a kelvin, and absolute zero."""


def absolute_zero(unit: str) -> float:
    return _SCALES[unit][1]


def converted(temperature: Any, unit: str, to: str) -> Any:
    (size, zero), (new_size, new_zero) = _SCALES[unit], _SCALES[to]
    return (temperature - zero) / size * new_size + new_zero
