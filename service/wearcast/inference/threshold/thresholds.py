"""Which threshold holds for a unit: its own, else the request's, else the model's."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from wearcast.data.units import UNNAMED, Threshold
from wearcast.errors import InputError, Notice
from wearcast.inference.warnings import notice

if TYPE_CHECKING:
    from collections.abc import Mapping, Sequence

    from wearcast.inference.threshold.model import ThresholdModel


def overridden(
    model: "ThresholdModel",
    usual: "Sequence[Threshold]",
    stated: "Mapping[str, Threshold]",
    path: str = "",
) -> tuple[Threshold, ...]:
    """One for each characteristic. One given by name comes before the one given for all."""
    if not stated:
        return tuple(usual)
    named = model.by_name({k: v for k, v in stated.items() if k}, f"{path}thresholds")
    parts, for_all = model.system.characteristics, stated.get(UNNAMED)
    if for_all and len({each.sign for each in parts if each.name not in named}) > 1:
        raise InputError(
            "One threshold cannot serve both a rise and a fall. Give thresholds by name.",
            f"{path}threshold",
        )
    found = tuple(named.get(c.name) or for_all or own for c, own in zip(parts, usual, strict=True))
    for each, threshold in zip(parts, found, strict=True):
        each.check_values(threshold.value, f"{path}threshold")
    return found


def threshold_notices(
    model: "ThresholdModel", index: int, threshold: float, start: float, relative: bool
) -> Iterator[Notice]:
    each, usual = model.system.characteristics[index], model.thresholds[index]
    name, theirs = model.system.label(each), model.stated_thresholds[index]
    if theirs.relative and relative:
        usual = theirs.given(start)
    if each.sign * (threshold - usual) > 0 and model.facts.get("until_failure"):
        yield notice("beyond_threshold", name, own=usual)
    if each.sign * (threshold - start) <= 0:
        yield notice("threshold_behind_start", name, start=start, direction=each.direction)
