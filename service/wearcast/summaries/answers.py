"""Predictions, forecasts and maintenance advice."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from wearcast.prognosis.prognosis import LIKELY
from wearcast.summaries.blocks import (
    NOTHING,
    Block,
    Document,
    Facts,
    Grid,
    digits_to_tell_apart,
    figure,
    fixed,
    heading,
    listed,
    measured,
    number,
    percent,
    span,
    titled,
)

_NEVER = "never"
_CAUSES = {"wear": "wear", "sudden": "sudden failure"}
# An answer lists this many sensors, since the rest move the health index little.
_SENSORS_SHOWN = 6
# This many units that had no answer are named, which is about a screen of them.
_REJECTIONS_SHOWN = 20
# One unit's summary mentions a change of pace above this probability, where it moves the B10 life.
_LEAST_CHANCE_OF_A_CHANGE_SHOWN = 0.1
_PLANS = {"replace_now": "now", "run_to_failure": "at failure"}


def prediction(answer: Document, level: float) -> Iterator[Block]:
    unit, bounds = answer["time_unit"], "Parameter bounds"
    mean = measured(number(answer["mean_remaining"], otherwise="not finite"), unit)
    yield _unit(answer, level, {"Mean remaining life": mean, "Rate shape": _shape(answer)})
    rows = answer["reliability"]
    yield Grid.of(
        "Reliability",
        {
            heading("Horizon", unit): [figure(row["horizon"]) for row in rows],
            "At time": [number(row["time"]) for row in rows],
            "Date": [_date(row) for row in rows],
            "Still working": [percent(row["value"]) for row in rows],
            bounds: [
                f"{percent(row['lower'])} to {percent(row['upper'])}" if "lower" in row else ""
                for row in rows
            ],
        },
    )
    rows = answer["percentiles"]
    meaning = (
        " Parameter bounds show only how well the model's parameters are known, at "
        f"{level * 100:g}%. They are not the range of the life."
    )
    yield Grid.of(
        "Remaining life",
        {
            "Chance of failing": [_share(row["probability"]) for row in rows],
            heading("Within", unit): [_life(row) for row in rows],
            bounds: [_bounds(row) for row in rows],
            "At time": [number(row["time"]) for row in rows],
            "Date": [_date(row) for row in rows],
        },
        "Horizons and lives count from the unit's age."
        + (meaning if "mean_remaining_bounds" in answer else ""),
    )
    yield from _sensors(answer)
    if parts := answer.get("characteristics"):
        results = list(parts.values())
        yield Grid.of(
            "Each characteristic",
            {
                "Name": list(parts),
                "Status": [result["status"] for result in results],
                "Fails first": [percent(result["fails_first"]) for result in results],
                **_lives(results),
                "Rate shape": [_shape(result) or "" for result in results],
            },
        )


def fleet(answer: Document, level: float) -> Iterator[Block]:
    ranked = sorted(_answered(answer), key=lambda result: result["risk_rank"])
    unit, expected = answer["time_unit"], answer["expected_failures"]
    answered = sum(result.get("count", 1) for result in ranked)
    counts = f"{answered:,} answered, of which {answer['already_failed']:,} already failed"
    yield Facts("", {"Model": titled(answer["model"]), "Units": counts, "Time in": unit})
    reliability = {
        f"R({figure(row['horizon'])})": [
            percent(result["reliability"][at]["value"]) for result in ranked
        ]
        for at, row in enumerate(expected)
    }
    yield Grid.of(
        "Units, most at risk first",
        {
            "Unit": [result["unit_id"] for result in ranked],
            "Age": [number(result["age"]) for result in ranked],
            f"Life left, {level * 100:g}%": [_interval(result) for result in ranked],
            "Trusted": _trusted(ranked),
            "Changed pace": [_short_pace_change(result) for result in ranked],
            **reliability,
            **_lives(ranked),
        },
        "R(h) is the chance of working for a further h, and B10 the further time in which the "
        "chance of failing is 10%. Both count from the unit's age.",
    )
    yield Grid.of(
        "Failures to expect",
        {
            heading("Within", unit): [figure(row["horizon"]) for row in expected],
            "Expected": [f"{row['value']:,.1f}" for row in expected],
            f"{level * 100:g}% interval": [_bounds(row) for row in expected],
        },
        "Units that have already failed are counted." if answer["already_failed"] else "",
    )


def forecast(answer: Document, level: float) -> Iterator[Block]:
    yield _unit(answer, level, {})
    title = "Forecast of the health index" if "health_index" in answer else "Forecast"
    note = ""
    if "health_index" in answer and not answer["failure_modes"]:
        note = "This model has no health index to forecast. Use predict for the unit's risk."
    for name, of_characteristic in (answer.get("characteristics") or {"": answer}).items():
        rows = of_characteristic["forecast"]
        digits = digits_to_tell_apart(row[key] for row in rows for key in ("lower", "upper"))
        yield Grid.of(
            f"Forecast of {name}" if name else title,
            {
                heading("Horizon", answer["time_unit"]): [figure(row["horizon"]) for row in rows],
                "At time": [number(row["time"]) for row in rows],
                "Date": [_date(row) for row in rows],
                heading("Median", answer["value_unit"]): [number(r["value"], digits) for r in rows],
                f"{level * 100:g}% band": [
                    span(r["lower"], r["upper"], digits=digits) for r in rows
                ],
            },
            note,
        )


def maintenance(answer: Document, level: float) -> Iterator[Block]:
    yield _unit(answer, level, {})
    unit, inspection, best = answer["time_unit"], answer["inspection"], answer["replacement"]
    risk, sudden_risk = f"at most {_share(inspection['risk_limit'])}", None
    if "sudden_risk" in inspection:
        risk += " of wearing out"
        sudden_risk = f"{percent(inspection['sudden_risk'])}, which inspecting does not prevent"
    yield Facts(
        "Next inspection",
        {
            "Within": measured(_life(inspection), unit),
            "Parameter bounds": _bounds(inspection),
            "By": _date(inspection),
            "Risk until then": risk,
            "Risk of sudden failure": sudden_risk,
        },
    )
    if best:
        per = f"per {unit or 'unit of time'}"
        yield Facts(
            "Replacement",
            {
                "Advice": best["message"],
                "After": best["remaining"] and measured(_life(best), unit),
                "On": _date(best),
                "Risk until then": best["remaining"] and percent(best["failure_probability"]),
                "Cost": best["cost_rate"] and f"{number(best['cost_rate'])} {per}",
                "If run to failure": best["run_to_failure_cost_rate"]
                and f"{number(best['run_to_failure_cost_rate'])} {per}",
            },
        )


def schedule(answer: Document) -> Iterator[Block]:
    """Tabulate maintenance advice for many units, the most pressing first."""
    units = sorted(
        _answered(answer),
        key=lambda unit: (unit["inspection"]["remaining"] is None, unit["inspection"]["remaining"]),
    )
    limit = _share(units[0]["inspection"]["risk_limit"])
    plans = [unit["replacement"] for unit in units if unit["replacement"]]
    yield Facts("", {"Model": titled(answer["model"]), "Time in": answer["time_unit"]})
    yield Grid.of(
        "Maintenance, most pressing first",
        {
            "Unit": [unit["unit_id"] for unit in units],
            "Status": [unit["status"] for unit in units],
            "Age": [number(unit["age"]) for unit in units],
            "Life left": [_interval(unit) for unit in units],
            "Trusted": _trusted(units),
            "Inspect within": [_life(unit["inspection"]) for unit in units],
            "By": [_date(unit["inspection"]) for unit in units],
            "Replace after": [_PLANS.get(plan["action"]) or _life(plan) for plan in plans],
            "On": [_date(plan) for plan in plans],
            "Saving": [percent(plan["saving"]) for plan in plans],
        },
        f"Times count from each unit's age. Its risk of wearing out before the inspection is "
        f"{limit}.",
    )


def scored(summary: Document) -> Iterator[Block]:
    counts = ", ".join(f"{n:,} {status}" for status, n in summary["statuses"].items() if n)
    yield Facts(
        "",
        {
            "Model": titled(summary["model"]),
            "Units": f"{summary['units']:,} ({counts})",
            "Written to": summary["output"],
        },
    )


def warnings(answer: Document) -> Iterator[tuple[str, str]]:
    """Yield a document's warnings, then its units' errors, then each kind of unit warning once.

    Each comes with the word that heads it.
    """
    shared = answer.get("warnings", ())
    yield from map(_headed, shared)
    results = answer.get("results", ())
    rejected = [result for result in results if "error" in result]
    for result in rejected[:_REJECTIONS_SHOWN]:
        yield "Warning", f"No answer for {result['unit_id']!r}. {result['error']['detail']}"
    if rejected[_REJECTIONS_SHOWN:]:
        more = len(rejected) - _REJECTIONS_SHOWN
        yield "Warning", f"No answer for {more:,} more units. --json gives every reason."
    kinds: dict[tuple[str, str], dict[str, Document]] = defaultdict(dict)
    for result in results:
        for warning in (other for other in result.get("warnings", ()) if other not in shared):
            kinds[warning["code"], warning["severity"]].setdefault(result["unit_id"], warning)
    for units in kinds.values():
        (first, warning), *others = units.items()
        word, message = _headed(warning)
        also = f" Likewise {listed([name for name, _ in others], 5)} ({len(units):,} in all)."
        yield word, f"Unit {first}: {message}{also if others else ''}"


def _answered(answer: Document) -> list[Document]:
    return [result for result in answer["results"] if "error" not in result]


def _unit(answer: Document, level: float, more: dict[str, str | None]) -> Facts:
    life = answer["remaining_life"]
    median = measured(number(life["median"], otherwise=_NEVER), answer["time_unit"])
    named = answer.get("thresholds") or {"": answer["threshold"]}
    limits = (
        f"{name} {measured(figure(value), answer['value_unit'])}".strip()
        for name, value in named.items()
        if value is not None
    )
    unnamed = "A unit in service" if answer["age"] else "A new unit"
    modes = sorted(answer.get("failure_modes", ()), key=lambda mode: -mode["probability"])
    return Facts(
        unnamed if answer["unit_id"] is None else f"Unit {answer['unit_id']}",
        {
            "Life left": f"{_interval(answer)} with {level * 100:g}% probability; median {median}"
            if answer["status"] != "failed"
            else None,
            "Status": answer["status"],
            "Trusted": "yes" if answer["trusted"] else "NO: see the doubts below",
            "Model": titled(answer["model"]),
            "Age": measured(number(answer["age"]), answer["time_unit"]),
            "Renewed at": answer["renewed_at"] and number(answer["renewed_at"]),
            "Change of pace": _pace_change(answer),
            "Threshold": ", ".join(limits),
            "Health index": answer.get("health_index") and fixed(answer["health_index"], 2),
            "Failure mode": ", ".join(
                f"{mode['name'] or mode['mode']} ({percent(mode['probability'])})"
                for mode in modes
                if modes[1:]
            ),
            "Stress": figure(answer["stress"]) if "stress" in answer else None,
            "Stress plan": ", ".join(
                f"{figure(step['stress'])} from {figure(step['from'])}"
                for step in answer.get("stress_plan", ())
            ),
            "Ends by": ", ".join(
                f"{_CAUSES[cause]} {percent(chance)}"
                for cause, chance in answer.get("failure_causes", {}).items()
                if chance is not None
            ),
            **more,
        },
    )


def _short_pace_change(answer: Document) -> str:
    change = answer["pace_change"]
    if not (change and change["probability"] > LIKELY):
        return ""
    return f"× {number(change['factor'], 2)} at {number(change['time'])}"


def _pace_change(answer: Document) -> str:
    change = answer["pace_change"]
    if not (change and change["probability"] > _LEAST_CHANCE_OF_A_CHANGE_SHOWN):
        return ""
    factor, time = number(change["factor"], 2), number(change["time"])
    return f"{factor} times as fast since {time} ({percent(change['probability'])} likely)"


def _sensors(answer: Document) -> Iterator[Grid]:
    rows = answer.get("sensor_contributions", [])[:_SENSORS_SHOWN]
    if not rows:
        return
    title = "What moved the health index"
    note = "The index is about 0 when a unit is new, and about 1 when it fails."
    if not answer["failure_modes"]:  # The model reads the risk, and has no health index.
        title = "What raised the risk"
        note = "Each is the log of a factor on the hazard, against the fleet's average reading."
    columns = {
        "Sensor": [row["sensor"] for row in rows],
        "Contribution": [fixed(row["value"], 3) for row in rows],
    }
    yield Grid.of(title, columns, note)


def _lives(answers: Sequence[Document]) -> dict[str, list[str]]:
    """Return a column for each percentile, with a name such as B10."""
    return {
        f"B{row['probability'] * 100:.10g}": [
            "failed" if answer["status"] == "failed" else _life(answer["percentiles"][at])
            for answer in answers
        ]
        for at, row in enumerate(answers[0]["percentiles"])
    }


def _interval(answer: Document) -> str:
    life = answer["remaining_life"]
    return "failed" if answer["status"] == "failed" else span(life["lower"], life["upper"], _NEVER)


def _trusted(answers: Sequence[Document]) -> list[str]:
    return ["yes" if answer["trusted"] else "NO" for answer in answers]


def _headed(warning: Document) -> tuple[str, str]:
    return "Doubt" if warning.get("severity") == "doubt" else "Warning", warning["message"]


def _life(row: Document) -> str:
    return number(row["remaining"], otherwise=_NEVER)


def _share(probability: float) -> str:
    return f"{probability * 100:.10g}%"


def _date(row: Document) -> str:
    """Return a row's date to the minute, in UTC, or empty text if the answer has no dates."""
    if "date" not in row:
        return ""
    return row["date"][:16].replace("T", " ") if row["date"] else NOTHING


def _shape(answer: Document) -> str | None:
    shape = answer.get("rate_shape")
    return shape and f"{shape['label']} ({percent(shape['probabilities'][shape['label']])})"


def _bounds(row: Document) -> str:
    return span(row["lower"], row["upper"], _NEVER) if "lower" in row else ""
