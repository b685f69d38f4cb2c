from datetime import UTC, datetime

import pytest

from wearcast.data.dates import date_at, elapsed, parse_date, seconds_in
from wearcast.errors import InputError

START = datetime(2024, 1, 1, tzinfo=UTC)


@pytest.mark.parametrize(
    ("unit", "seconds"),
    [
        ("h", 3600),
        ("Days", 86_400),
        ("1000 h", 3.6e6),
        ("10^3 hours", 3.6e6),
        ("years", 31_557_600),
        ("cycles", None),
        ("1000 km", None),
        ("0 h", None),
        (None, None),
    ],
)
def test_calendar_units_have_a_length(unit, seconds):
    assert seconds_in(unit) == seconds


def test_an_offset_is_honoured_and_its_absence_means_utc():
    assert parse_date("2024-01-01T02:00+02:00", "at") == parse_date("2024-01-01", "at") == START


@pytest.mark.parametrize("text", ["01/02/2024", "2024-02-30", "", "0001-01-01T00:00+10:00"])
def test_a_bad_date_names_its_field(text):
    with pytest.raises(InputError, match="not a date") as raised:
        parse_date(text, "unit.in_service")
    assert raised.value.field == "unit.in_service"


def test_dates_and_times_invert_each_other():
    (time,) = elapsed([parse_date("2024-03-01T12:00", "at")], START, "days", "at")
    assert time == 60.5
    assert date_at(START, time, "days") == "2024-03-01T12:00:00Z"


def test_dates_need_a_calendar_unit_and_cannot_precede_service():
    with pytest.raises(InputError, match="cycles"):
        elapsed([START], START, "cycles", "at")
    with pytest.raises(InputError, match="before the in-service date"):
        elapsed([parse_date("2023-12-31", "at")], START, "h", "at")


@pytest.mark.parametrize("time", [None, 1e9, 1e300, float("inf"), float("nan")])
def test_a_time_beyond_the_calendar_has_no_date(time):
    assert date_at(START, time, "years") is None


@pytest.mark.parametrize(
    ("text", "moment"),
    [
        ("2025-01-21+02:00", "2025-01-20T22:00:00"),
        ("2025-01-21-05:00", "2025-01-21T05:00:00"),
        ("20250121+0200", "2025-01-20T22:00:00"),
        ("2025-01-21Z", "2025-01-21T00:00:00"),
        ("2025-01-21T10:30:15,5+01", "2025-01-21T09:30:15.500000"),
        ("2025-01-21 10", "2025-01-21T10:00:00"),
        ("2025-W04-2T10:30", "2025-01-21T10:30:00"),
    ],
)
def test_an_offset_is_never_taken_for_a_time(text, moment):
    assert parse_date(text, "date").isoformat() == f"{moment}+00:00"


@pytest.mark.parametrize("time", ["T10,5", "T10.5", "T10:30.5", "T1030,5", "T10:00:00+01.5"])
def test_a_fraction_of_an_hour_or_a_minute_is_not_taken_for_one_of_a_second(time):
    with pytest.raises(InputError, match="is not a date"):
        parse_date(f"2025-01-21{time}", "date")
