import pytest

from wearcast.summaries.blocks import digits_to_tell_apart, figure, measured, number, percent


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0, "0"),
        (2.5, "2.5"),
        (1200, "1,200"),
        (-123456.7, "-123,457"),
        (0.00123456, "0.001235"),
        (9.9999, "10"),
        (6.63e-10, "6.63e-10"),
        (1.4e12, "1.4e12"),
        (None, "–"),
    ],
)
def test_number(value, text):
    assert number(value) == text


def test_users_own_figure_is_not_rounded():
    assert (figure(1000.125), figure(1.2345678e-9)) == ("1,000.125", "1.2345678e-9")


def test_close_values_get_more_digits():
    values = [1000.012, 1000.034]
    assert [number(x, digits_to_tell_apart(values)) for x in values] == ["1,000.012", "1,000.034"]


def test_probability_is_never_rounded_to_certainty():
    shown = [percent(chance) for chance in (0, 1e-9, 0.5, 0.99999, 1)]
    assert shown == ["0.0%", "<0.1%", "50.0%", ">99.9%", "100.0%"]


def test_unit_that_begins_with_a_number():
    assert (measured("4", "h"), measured("4", "1000 h")) == ("4 h", "4 × 1000 h")
