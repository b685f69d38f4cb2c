"""The sentence that leads a backtest or an evaluation."""

import pytest

from wearcast.summaries.judgements import verdict

RATES = {"advice": 0.0051, "fixed_age": 0.0089, "run_to_failure": 0.048, "perfect": 0.005}


def result(gain=5.0, failures=230, **more):
    risk = {"horizon": 7, "expected_failures": 241.0, "observed_failures": failures}
    risk |= {"gain_in_standard_errors": gain}
    common = {"units": {"failed": failures}, "time_unit": "days", "warnings": [], "cost_rate": None}
    return common | {"risk": risk, "saving_in_standard_errors": gain} | more


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (result(), "Plan by this model, which foresaw failures better than age alone"),
        (result(), "expected 241 failures within 7 days of its predictions, and there were 230."),
        (result(gain=1.0), "do not show whether"),
        (result(gain=None), "cannot be compared"),
        (result(gain=1.0, cost_rate=RATES), "may be chance"),
        (result(gain=-3.0), "Plan by age alone"),
        (result(failures=2, cost_rate=RATES), "Wait for more failures"),
        (result(cost_rate=RATES), "43% less than replacing at the best fixed age, and 2.0% more"),
        (result(cost_rate=RATES | {"advice": 0.0088}), "about the same as replacing at the best"),
        (result(cost_rate=RATES | {"advice": 0.0178}), "Do not follow this model's advice"),
        (result(cost_rate=RATES, refit=True), "Refit this model"),
        (result(warnings=[{"code": "units_seen"}], refit=False), "on other units"),
    ],
)
def test_the_verdict_says_what_to_do(given, words):
    assert words in verdict(given)
