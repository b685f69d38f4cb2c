"""A backtest or an evaluation, led by a sentence that says what to do about the model."""

import math
from collections import Counter
from collections.abc import Iterator

from wearcast.summaries.blocks import (
    Block,
    Document,
    Facts,
    Grid,
    figure,
    fixed,
    measured,
    number,
    percent,
    titled,
)

# With fewer failures than this, the scores are mostly chance, and no advice is drawn from them.
_FEWEST_FAILURES_TO_ADVISE = 5
# Two cost rates within this share of each other are called about the same.
_LEAST_DIFFERENCE_IN_COST = 0.05
# A difference is acted on only beyond this many standard errors, which chance reaches once in 20.
_CLEAR_STANDARD_ERRORS = 2.0
_RULES = {
    "advice": "following the model's advice",
    "fixed_age": "replacing at the best fixed age",
    "run_to_failure": "running to failure",
    "perfect": "perfect foresight",
}


def judgement(result: Document) -> Iterator[Block]:
    """Yield the summary of a backtest or of an evaluation."""
    if sentence := verdict(result):
        yield Facts("", {}, lead=sentence)
    yield from details(result)


def details(result: Document) -> Iterator[Block]:
    """Yield all but the verdict. A backtest that an earlier release saved has no scores of risk."""
    yield _evaluation(result) if "refit" in result else _backtest(result)
    if result.get("cost_rate"):
        yield _costs(result)
    if result.get("risk", {}).get("predictions"):
        yield _risk(result)
        yield _calibration(result["risk"])
    if result["summary"]["predictions"] or (result.get("late_life") or {}).get("predictions"):
        yield _accuracy(result)


def verdict(result: Document) -> str | None:
    """Return one sentence that says what to do about the model."""
    if "risk" not in result:
        return None
    if result.get("refit"):
        return "Refit this model before you plan by it, since it does not describe these units."
    if any(warning["code"] == "units_seen" for warning in result["warnings"]):
        return "Evaluate this model on other units, since it was fitted to some of these."
    risk = result["risk"]
    counts = (
        f"it expected {number(risk['expected_failures'], 3)} failures within "
        f"{_horizon(result)} of its predictions, and there were {risk['observed_failures']:,}"
    )
    if result["units"]["failed"] < _FEWEST_FAILURES_TO_ADVISE:
        return f"Wait for more failures before you judge this model: {counts}."
    if result["cost_rate"] and result["saving_in_standard_errors"] is not None:
        return _verdict_on_costs(result["cost_rate"], result["saving_in_standard_errors"])
    gain = risk["gain_in_standard_errors"]
    if gain is None:
        return f"At this horizon the model cannot be compared with age alone: {counts}."
    if gain > _CLEAR_STANDARD_ERRORS:
        return f"Plan by this model, which foresaw failures better than age alone: {counts}."
    if gain < -_CLEAR_STANDARD_ERRORS:
        return f"Plan by age alone, which foresaw failures better than this model: {counts}."
    return f"These units do not show whether this model is better than age alone: {counts}."


def _verdict_on_costs(rates: Document, saving_in_standard_errors: float) -> str:
    # If the best fixed age is to let units fail, the two rates are equal, and it is called that.
    rival = min(("run_to_failure", "fixed_age"), key=lambda rule: rates[rule] or math.inf)
    excess = rates["advice"] / rates[rival] - 1
    if abs(excess) < _LEAST_DIFFERENCE_IN_COST:
        return (
            f"Following this model's advice would have cost about the same as {_RULES[rival]}, so "
            "either will do."
        )
    difference = f"{abs(excess):.0%} {'more' if excess > 0 else 'less'} than {_RULES[rival]}"
    if abs(saving_in_standard_errors) < _CLEAR_STANDARD_ERRORS:
        return (
            f"Following this model's advice would have cost {difference}, but with so few "
            "failures that may be chance."
        )
    if excess > 0:
        return f"Do not follow this model's advice: it would have cost {difference}."
    return (
        f"Follow this model's advice: it would have cost {difference}, and "
        f"{percent(rates['advice'] / rates['perfect'] - 1)} more than perfect foresight."
    )


def _backtest(result: Document) -> Facts:
    units, censored, horizon = result["units"], result["censored"], result["prognostic_horizon"]
    chosen = Counter(fold["model"] for fold in result["folds"])
    models = [
        f"{name} in {count} fold(s)" if len(chosen) > 1 else name
        for name, count in chosen.most_common()
    ]
    split = result.get("split")
    return Facts(
        "Backtest",
        {
            "Model": ", ".join(models),
            "Method": result["method"],
            "Folds": None if split else f"{len(result['folds'])}, by unit",
            "Split": split and f"fitted to what was known at {split}, and judged on what followed",
            "Units": f"{units['total']:,}, of which {units['failed']:,} failed",
            "Censored": censored["predictions"]
            and f"{censored['predictions']:,} predictions for the other {units['censored']:,}; "
            f"{percent(censored['consistent'])} allow for the life seen so far",
            "Prognostic horizon": None if horizon is None else f"{percent(horizon)} of life",
        },
    )


def _evaluation(result: Document) -> Facts:
    units, finding = result["units"], "No sign that it needs a refit."
    if result["refit"]:
        finding = "Refit: it is too far out on these units for chance."
    elif any(warning["code"] == "units_seen" for warning in result["warnings"]):
        finding = "None: the model was fitted to some of these units."
    counts = f"{units['total']:,}, of which {units['failed']:,} have a known life"
    return Facts(
        "Evaluation", {"Model": titled(result["model"]), "Units": counts, "Verdict": finding}
    )


def _costs(result: Document) -> Grid:
    rates, unit = result["cost_rate"], result["time_unit"]
    over_perfect = [
        percent(rate / rates["perfect"] - 1) if rate and rates["perfect"] else ""
        for rate in (rates[rule] for rule in _RULES)
    ]
    return Grid.of(
        "What the advice is worth",
        {
            "Rule": [name.capitalize() for name in _RULES.values()],
            "Cost rate": [number(rates[rule]) for rule in _RULES],
            "Over perfect foresight": over_perfect,
        },
        "A rate is the total cost over the total time in service, with a decision every "
        f"{measured(figure(result['period']), unit)}. The fixed age was learned from other lives "
        "than those that it is tried on.",
    )


def _risk(result: Document) -> Grid:
    risk = result["risk"]
    rows = {"the model": risk, "age alone": risk["baseline"]}
    rows = {name: row for name, row in rows.items() if row}
    return Grid.of(
        f"Risk of failing within {_horizon(result)}",
        {
            "By": list(rows),
            "Predictions": [f"{row['predictions']:,}" for row in rows.values()],
            "Failures expected": [fixed(row["expected_failures"], 1) for row in rows.values()],
            "Observed": [f"{row['observed_failures']:,}" for row in rows.values()],
            "Brier score": [number(row["brier_score"], 3) for row in rows.values()],
            "AUC": [fixed(row["auc"], 3) for row in rows.values()],
        },
        "These count every unit that was working, survivors included. The Brier score is the mean "
        "squared error of the risks, so lower is better. The AUC is the chance that a unit which "
        "then failed was given a higher risk than one which did not.",
    )


def _calibration(risk: Document) -> Grid:
    groups = risk["calibration"]
    return Grid.of(
        "Calibration of the risks",
        {
            "Mean risk given": [percent(group["predicted"]) for group in groups],
            "Share that failed": [percent(group["observed"]) for group in groups],
            "Predictions": [f"{group['predictions']:,}" for group in groups],
        },
        "The predictions are grouped by their risk. The first two columns should agree.",
    )


def _accuracy(result: Document) -> Grid:
    rows = {f"{figure(100 * row['share'])}%": row for row in result["by_share"]}
    rows["all three" if rows else "all"] = result["summary"]
    if late := result.get("late_life"):
        rows |= {"90%": late, "90%, by age alone": late["baseline"]}
    rows = {name: row for name, row in rows.items() if row}
    return Grid.of(
        "Accuracy for the units that failed",
        {
            "Life seen": list(rows),
            "Predictions": [f"{row['predictions']:,}" for row in rows.values()],
            "Median's error": [percent(row["median_error"]) for row in rows.values()],
            "Coverage": [percent(row["coverage"]) for row in rows.values()],
            "Interval score": [fixed(row["interval_score"], 3) for row in rows.values()],
            "Alpha-lambda": [percent(row["alpha_lambda"]) for row in rows.values()],
            "Trusted": [percent(row["trusted"]) for row in rows.values() if "trusted" in row],
        },
        "The mean error and the interval score are shares of the true life; lower is better. "
        f"Coverage should be near {figure(100 * result['credible_level'])}% if most units failed. "
        "Alpha-lambda is how often the median remaining life was within 20% of the truth. The "
        "prognostic horizon is the life left when the median came within 10% of the true life and "
        "stayed there.",
    )


def _horizon(result: Document) -> str:
    return measured(figure(result["risk"]["horizon"]), result["time_unit"])
