"""Destructive tests, in which measuring a specimen uses it up."""

from collections.abc import Mapping

from wearcast.data.units import Fleet
from wearcast.errors import InputError
from wearcast.messages.notices import Notice

# A table with fewer units than this is too small to be recognised as a destructive test.
_FEWEST_SPECIMENS = 3
# Every message about a destructive test ends with this account of what wearcast can do with one.
LIMITS = (
    "wearcast learns from how each unit changes between readings. Given the value at time 0 as "
    "the start value, and an id for each specimen, it can fit the average decline of such a test. "
    "It cannot tell differences at the start from differences in wear, so the spread of lives "
    "would be wrong, and it cannot use censored measurements. A regression for destructive "
    "degradation tests, such as that of Escobar, Meeker, Kugler and Kramer, can."
)
DESTRUCTIVE = Notice(
    "destructive_test", f"Each unit is measured once, as in a destructive test. {LIMITS}", "doubt"
)


def is_destructive(fleet: Fleet) -> bool:
    """Return whether every unit was read only once, and not all at the same time."""
    paths = [path for unit in fleet.units for path in unit.trajectories.values()]
    if len(fleet.units) < _FEWEST_SPECIMENS or any(len(path) != 1 for path in paths):
        return False
    return len({float(path.times[0]) for path in paths}) > 1


def destructive_notices(fleet: Fleet, starts: Mapping[str, float | None]) -> list[Notice]:
    """Return the warning for a destructive test, if the fleet is one.

    `starts` has each characteristic's stated value at time 0. Without it a single reading shows no
    change, so there is nothing to fit and the fleet is refused.
    """
    if not is_destructive(fleet):
        return []
    if None in starts.values():
        raise InputError(DESTRUCTIVE.message, "data")
    return [DESTRUCTIVE]
