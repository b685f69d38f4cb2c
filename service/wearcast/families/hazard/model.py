"""A fitted hazard model: what it consists of, and how it is stored.

The family reads no tables and no requests. It is given `Record`s, and `families/run_to_failure`
serves it as a run-to-failure model.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass
from typing import Any, Self, get_type_hints

import numpy as np

from wearcast.families.hazard.laws.hazard import HazardLaw
from wearcast.families.hazard.laws.landmarks import Landmarker
from wearcast.numerics.arrays import Array, Floats

# A model that was stored without its baseline lag gets this many of its longer windows, which is
# about what a fleet with short warnings needs.
_WINDOWS_OF_DEFAULT_BASELINE_LAG = 2


@dataclass(frozen=True, eq=False, kw_only=True)
class HazardModel:
    """The names of these fields are keys in stored models."""

    landmarker: Landmarker
    law: HazardLaw
    """The law for a part whose age and readings are both known."""
    law_without_age: HazardLaw
    """The law for a record that may have begun at any age."""
    law_without_readings: HazardLaw
    step: Array
    """The usual time between the fleet's readings."""
    long_step: Array
    """A time between readings that few of the fleet's exceeded."""
    baseline_lag: Array
    """How long before a landmark the middle of its baseline must lie, for a warning to show."""
    typical_life: Array
    """The median life of a new part."""
    early_age: Array
    """The age before which few of the fleet failed."""
    most_early_wear: Array
    """The highest wear score that a part showed before that age, and then long outlived."""

    @property
    def laws(self) -> tuple[HazardLaw, ...]:
        return self.law, self.law_without_age, self.law_without_readings

    def draws(self, sensors: Sequence[str], traits: Sequence[str]) -> dict[str, Floats]:
        """Return (chain, draw) log hazard ratios, under these names of the sensors and traits.

        A trait's is for one sd of it. A sensor's is from sound to most worn, at the lag where that
        is largest.
        """
        ramps, coefficients = self.law.ramps, self.law.coefficients
        ratios = dict(zip(traits, coefficients.of_traits.T, strict=True))
        for sensor in np.unique(ramps.sensors).tolist():
            by_hat = coefficients.of_ramps[:, ramps.sensors == sensor].sum(axis=1)
            ratios[sensors[sensor]] = by_hat[:, by_hat[0].argmax()]
        return {f"log_hazard_ratio.{name}": values[None, 1:] for name, values in ratios.items()}

    def to_arrays(self, prefix: str) -> dict[str, Array]:
        return _flattened(self, prefix)

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array], prefix: str) -> Self:
        step, window = arrays[f"{prefix}_step"], arrays[f"{prefix}_landmarker_viewer_window"]
        # A model that was stored without its long step cannot tell a gap, and so fills none.
        defaults = {
            f"{prefix}_long_step": np.array(np.inf),
            f"{prefix}_baseline_lag": _WINDOWS_OF_DEFAULT_BASELINE_LAG * window * step,
        }
        model: Self = _rebuilt(cls, {**defaults, **arrays}, prefix)
        return model


def _flattened(part: Any, key: str) -> dict[str, Array]:
    """Return the arrays within nested dataclasses, each under the names that lead to it."""
    if not is_dataclass(part):
        return {key: np.asarray(part)}
    inner = (_flattened(getattr(part, f.name), f"{key}_{f.name}") for f in fields(part))
    return {name: array for arrays in inner for name, array in arrays.items()}


def _rebuilt(kind: Any, arrays: Mapping[str, Array], key: str) -> Any:
    if not (isinstance(kind, type) and is_dataclass(kind)):
        return arrays[key]
    kinds = get_type_hints(kind)
    return kind(**{name: _rebuilt(kinds[name], arrays, f"{key}_{name}") for name in kinds})
