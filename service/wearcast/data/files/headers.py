"""What a column's name says: its role, and its unit of measure."""

import re
import unicodedata
from typing import Literal

from wearcast.data.dates import seconds_in
from wearcast.data.temperatures import TemperatureUnit

Role = Literal[
    "unit",
    "time",
    "value",
    "characteristic",
    "stress",
    "in_service",
    "age",
    "threshold",
    "relative_threshold",
    "event",
]


def words(text: str) -> frozenset[str]:
    """Return the words of a text as a set. An underscore joins the words of a phrase."""
    return frozenset(word.replace("_", " ") for word in text.split())


_USAGE = words("cycle cycles km kilometres kilometers miles revolutions kilocycles megacycles")
_DATES = words("date dates datetime timestamp datum fecha")
_TIME = (
    _USAGE
    | _DATES
    | words(
        "time times age hour hours hrs day days week weeks month months year years seconds minutes "
        "distance mileage odometer elapsed duration zeit temps tiempo"
    )
)
_VALUE = words(
    "value values reading readings measurement measure measured degradation wear level increment "
    "increments increase loss crack length depth capacity response signal wert valeur valor"
)
_STRESS = words("stress temperature temp degreesc celsius degc kelvin fahrenheit degf degreesf")
_HEAT = words("temperature temp t deg degrees tempc tempk tempf")
_ID_ENDINGS = words("id no nr num number name serial code tag")
_SYNONYMS: dict[Role, frozenset[str]] = {
    "unit": words(
        "unit units id serial sn s_n specimen sample device asset item part component cell engine "
        "machine equipment subject battery bearing name unitid einheit"
    ),
    "time": _TIME | words("t h"),
    "value": _VALUE | words("y"),
    "characteristic": words("characteristic characteristics variable metric indicator channel"),
    "stress": _STRESS,
    "in_service": words(
        "in_service in_service_date inservice installed install_date installation_date "
        "installed_on commissioned commissioning_date start_date service_date"
    ),
    "age": words("known_age current_age"),
    "threshold": words("threshold thresholds failure_threshold limit failure_limit wear_limit"),
    "relative_threshold": words("relative_threshold"),
    "event": words("event events status event_type event_kind"),
}
REMAINING_LIVES = words(
    "rul remaining remaining_life remaining_useful_life life_left ttf time_to_failure"
)
LIVES = REMAINING_LIVES | words(
    "life lives lifetime true_life cycle_life failure_time failed_at eol"
)
# These headers can only mean how many units a row stands for.
COUNTS = words(
    "count counts quantity qty number_of_units n_units num_units unit_count number_in_state"
)
_FAILURE_FLAGS = words("failed failure fail broken fault event")
_SUMMARIES = words(
    "mean average avg median total grand_total sum sd std stdev min max threshold limit"
)
_ROW_NUMBERS = words("index row no nr unnamed_0")
_PANDAS_INDEX = re.compile(r"index|level_0|Unnamed: 0(?:\.\d+)*|__index_level_\d+__")
_SCALES: dict[TemperatureUnit, frozenset[str]] = {
    "C": words("c celsius centigrade degc degreesc"),
    "K": words("k kelvin kelvins degk degreesk"),
    "F": words("f fahrenheit degf degreesf"),
}
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]\s*$")


def key(name: str) -> str:
    """Return a name without its case, punctuation and bracketed unit: "Unit_ID" is "unit id"."""
    name = _BRACKETED.sub("", unicodedata.normalize("NFKC", name))
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-zD])", " ", name).replace("#", " no ")
    return " ".join(re.findall(r"[^\W_]+", name.casefold())).removeprefix("no ")


def role(name: str) -> tuple[Role, int] | None:
    """Return the role that a name suggests, and how surely.

    The sureness is 3 for the role's own name, 2 for a synonym and 1 for a phrase that holds one.
    """
    whole = key(name)
    for candidate, synonyms in _SYNONYMS.items():
        if whole in synonyms:
            return candidate, 3 if whole == candidate.replace("_", " ") else 2
    parts = whole.split()
    if len(parts) < 2 or is_pandas_index(name):
        return None
    if parts[-1] in _ID_ENDINGS and parts[0] not in _TIME | _VALUE:
        return "unit", 2 if parts[0] in _SYNONYMS["unit"] else 1
    if parts[-1] in ("threshold", "limit"):  # "Temperature limit" holds no readings.
        return None
    phrases: dict[Role, frozenset[str]] = {"time": _TIME, "stress": _STRESS, "value": _VALUE}
    if parts[-1] in _VALUE or parts[-1] == "relaxation":
        return "value", 1
    return next(((r, 1) for r, known in phrases.items() if known & set(parts)), None)


def is_summary(name: str) -> bool:
    return without_measure(name).casefold().rstrip(".:") in _SUMMARIES


def is_row_number(name: str) -> bool:
    return not name or key(name) in _ROW_NUMBERS or is_pandas_index(name)


def is_pandas_index(name: str) -> bool:
    """Say whether this is a name that pandas gives to an index that is saved or reset."""
    return bool(_PANDAS_INDEX.fullmatch(name))


def names_dates(name: str) -> bool:
    return bool(_DATES & set(key(name).split()))


def names_increments(name: str) -> bool:
    return bool({"increment", "increments"} & set(key(name).split()))


def measure(name: str) -> str | None:
    """Return the unit in brackets after a name, as in "Wear (mm)"."""
    match = _BRACKETED.search(name)
    return (match[1].strip() or None) if match else None


def without_measure(name: str) -> str:
    return _BRACKETED.sub("", name).strip() or name


def temperature_scale(name: str) -> TemperatureUnit | None:
    """Return the scale that a name gives, as in "Temperature (K)", "temp_F" or "Oven, °C".

    A lone letter counts only beside a degree sign or a word for heat.
    """
    name_words = [*key(name).split(), *key(measure(name) or "").split()]
    last = name_words[-1].removeprefix("temp") if name_words else ""
    names_heat = "°" in unicodedata.normalize("NFKC", name) or _HEAT & set(name_words) or last[1:]
    # In brackets, K is the kelvin whatever the column is called. F may be the farad.
    scales = (
        scale
        for scale, known in _SCALES.items()
        if last in known and (names_heat or measure(name) == "K")
    )
    return next(scales, None)


def names_censoring(name: str) -> bool:
    return "censor" in key(name)


def names_failure(name: str) -> bool:
    return not _FAILURE_FLAGS.isdisjoint(key(name).split())


def time_measure(name: str) -> str | None:
    """Return a time column's unit, as in "Time (h)", "operating_hours" or "Thousands of Hours"."""
    if stated := measure(name):
        return stated
    *before, last = key(name).split() or [""]
    if last not in _USAGE and not seconds_in(last):
        return None
    if before[-1:] == ["or"]:  # The S of "Time to F or S" is a suspension, and not a second.
        return None
    for word, multiple in (("hundred", "100"), ("thousand", "1000"), ("million", "10^6")):
        if word in before or f"{word}s" in before:
            return f"{multiple} {last}"
    scaled = any(word == "k" or re.search(r"\d", word) for word in before)
    return None if scaled else last
