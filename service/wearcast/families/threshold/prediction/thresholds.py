"""Which threshold holds for a unit: its own, or else the request's, or else the model's."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from wearcast.data.units import UNNAMED, Threshold
from wearcast.errors import InputError
from wearcast.families.threshold.laws.system import System
from wearcast.messages.notices import Notice
from wearcast.messages.warnings import notice
from wearcast.prognosis.inputs import by_model_names
from wearcast.prognosis.query import Query


@dataclass(frozen=True, eq=False, kw_only=True)
class ModelThresholds:
    system: System
    values: tuple[float, ...]
    """One for each characteristic. Where a threshold is relative, this is a typical unit's."""
    relative: Mapping[str, float]
    """The thresholds that are multiples of each unit's initial value."""
    fitted_until_failure: bool
    """Whether the fit left out the readings beyond these thresholds."""

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(characteristic.name for characteristic in self.system.characteristics)

    @cached_property
    def stated(self) -> tuple[Threshold, ...]:
        return tuple(
            Threshold(self.relative[name], True) if name in self.relative else Threshold(value)
            for name, value in zip(self.names, self.values, strict=True)
        )

    def for_query(self, query: Query) -> tuple[Threshold, ...]:
        return self.overridden(self.stated, query.stated_thresholds)

    def overridden(
        self, usual: Sequence[Threshold], given: Mapping[str, Threshold], field_prefix: str = ""
    ) -> tuple[Threshold, ...]:
        """Return the `usual` thresholds, with any `given` ones in their place.

        One that is given by name comes before one that is given for all the characteristics.
        """
        if not given:
            return tuple(usual)
        characteristics, for_all = self.system.characteristics, given.get(UNNAMED)
        with_names = {name: threshold for name, threshold in given.items() if name}
        named = by_model_names(self.names, with_names, f"{field_prefix}thresholds")
        signs_left = {part.sign for part in characteristics if part.name not in named}
        if for_all and len(signs_left) > 1:
            raise InputError(
                "One threshold cannot serve both a rise and a fall. Give thresholds by name.",
                f"{field_prefix}threshold",
            )
        thresholds = []
        for characteristic, fallback in zip(characteristics, usual, strict=True):
            threshold = named.get(characteristic.name) or for_all or fallback
            characteristic.check_values(threshold.value, f"{field_prefix}threshold")
            thresholds.append(threshold)
        return tuple(thresholds)

    def notices(self, index: int, threshold: Threshold, initial_value: float) -> Iterator[Notice]:
        """Yield what is odd about a threshold of one characteristic, for a unit that began so."""
        characteristic = self.system.characteristics[index]
        name, value = self.system.label(characteristic), threshold.given(initial_value)
        fitted = self.values[index]
        if self.stated[index].relative and threshold.relative:
            fitted = self.stated[index].given(initial_value)
        if characteristic.sign * (value - fitted) > 0 and self.fitted_until_failure:
            yield notice("beyond_threshold", name, own=fitted)
        if characteristic.sign * (value - initial_value) <= 0:
            direction = characteristic.direction
            yield notice("threshold_behind_start", name, start=initial_value, direction=direction)
