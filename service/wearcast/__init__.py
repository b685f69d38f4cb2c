"""Remaining life of degrading units, from Bayesian degradation models.

The names in `__all__` are the public API. Each is imported when it is first used, so that
`import wearcast` costs nothing and a serving process never loads the code that fits.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from wearcast.errors import InputError, WearcastError

if TYPE_CHECKING:
    from wearcast.data.units import Fleet
    from wearcast.library.fits import backtest, compare, fit
    from wearcast.library.model import Model, define, load
    from wearcast.library.tables import inspect, read, records

__all__ = [
    "Fleet",
    "InputError",
    "Model",
    "WearcastError",
    "backtest",
    "compare",
    "define",
    "fit",
    "inspect",
    "load",
    "read",
    "records",
]

_HOMES = {
    "data.units": ("Fleet",),
    "library.fits": ("backtest", "compare", "fit"),
    "library.model": ("Model", "define", "load"),
    "library.tables": ("inspect", "read", "records"),
}

if not TYPE_CHECKING:  # A type checker that saw this would accept any misspelt name.

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"wearcast.{home}"), name)
        raise AttributeError(f"module 'wearcast' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
