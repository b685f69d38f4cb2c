"""Scoring a table of any size to a file or a database, with a row for each unit."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

from wearcast import answers
from wearcast.answers.documents import about
from wearcast.data.rows import Columns, Value
from wearcast.data.units import Unit
from wearcast.errors import InputError
from wearcast.prognosis.facts import Json
from wearcast.prognosis.fitted import FittedModel
from wearcast.prognosis.query import Query
from wearcast.runtime.parallel import Mapper
from wearcast.scoring.destinations import Destination
from wearcast.scoring.intake import Intake, Member

# A record is one unit's row of the output, by the name of each column.
Record = dict[str, Value]

# A column holds text if its name starts with one of these.
_TEXT_COLUMN_PREFIXES = (
    "unit",
    "status",
    "date_",
    "rate_shape",
    "warnings",
    "error",
    "model",
    "leading_",
)


@dataclass(frozen=True, kw_only=True)
class _Job:
    """Everything that a worker needs to turn a batch of units into records."""

    model: FittedModel
    query: Query
    has_dates: bool
    """Whether units have in-service dates, so that each percentile of life gets a date column."""
    has_booleans: bool
    """Whether the destination can hold a boolean. If not, `trusted` is written as text."""


def score(
    model: FittedModel,
    intake: Intake,
    query: Query,
    output: Destination,
    mapper: Mapper = map,
    progress: Callable[[int], None] = lambda done: None,
) -> Json:
    """Write the answers in the table's order, and return a count of them by status."""
    job, columns = _plan_job(
        model, query, has_dates=intake.batches.has_in_service, has_booleans=output.has_booleans
    )
    output.prepare(columns, intake.batches.ledger.opened.identities)
    counts: Counter[Value] = Counter()
    first_error: Value = None

    def rows() -> Iterator[list[Value]]:
        nonlocal first_error
        progress(0)
        for records in mapper(partial(_score_batch, job), intake):
            for record in records:
                counts[record["status"]] += 1
                if record["status"] == "error" and first_error is None:
                    first_error = record["error"]
                yield [record.get(name) for name in columns]
            progress(counts.total())
        # Raising while the rows are still being taken leaves any earlier output as it was.
        if first_error is not None and counts["error"] == counts.total():
            raise InputError(str(first_error), "data")

    output.write(columns, rows())
    warnings = [notice.as_dict() for notice in intake.notices]
    if first_error is not None:
        message = (
            f"{counts['error']:,} unit(s) have an error for an answer. The first: {first_error}"
        )
        warnings.append({"code": "units_rejected", "message": message})
    return about(model) | {
        "output": str(output),
        "units": counts.total(),
        "statuses": {status: counts[status] for status in ("operating", "failed", "error")},
        "warnings": warnings,
    }


def _plan_job(
    model: FittedModel, query: Query, *, has_dates: bool, has_booleans: bool
) -> tuple[_Job, Columns]:
    """Return the job and the output's columns, from a trial answer for a new unit.

    The trial checks the query. It also fixes the default horizons and probabilities, so that every
    unit is asked the same and fills the same columns.
    """
    trial = answers.predict(model, Unit(stress=model.reference_stress), query)
    fixed_query = replace(
        query,
        horizons=[row["horizon"] for row in trial["reliability"]],
        probabilities=[row["probability"] for row in trial["percentiles"]],
        has_default_probabilities=query.probabilities is None,
    )
    job = _Job(model=model, query=fixed_query, has_dates=has_dates, has_booleans=has_booleans)
    columns: dict[str, type] = {
        name: str if name.startswith(_TEXT_COLUMN_PREFIXES) else float
        for name in _record(job, trial)
    }
    columns.update(version=int, ignored_readings=int, trusted=bool if has_booleans else str)
    if "count" in columns:
        columns["count"] = int
    return job, columns


def _score_batch(job: _Job, members: list[Member]) -> list[Record]:
    return [_record(job, answer) for answer in answers.predict_many(job.model, members, job.query)]


def _record(job: _Job, answer: Json) -> Record:
    """Flatten an answer. The order in which fields are added is the order of the columns."""
    model_fields: Record = {"model": job.model.name, "version": job.model.version}
    if "error" in answer:
        problem = answer["error"]["detail"]
        return {"unit": answer["unit_id"], "status": "error", "error": problem, **model_fields}
    record: Record = {"unit": answer["unit_id"], "status": answer["status"], "age": answer["age"]}
    _add_life(record, answer, job.has_dates)
    _add_rate_shapes(record, answer)
    distinct_codes = dict.fromkeys(warning["code"] for warning in answer["warnings"])
    record["warnings"] = " ".join(distinct_codes) or None
    record["error"] = None
    record.update(model_fields)
    for name, value in answer["remaining_life"].items():
        record[f"remaining_life_{name}"] = value
    record["trusted"] = answer["trusted"] if job.has_booleans else str(answer["trusted"]).lower()
    record["threshold"] = answer["threshold"]
    record["renewed_at"] = answer["renewed_at"]
    record["ignored_readings"] = len(answer["ignored_readings"])
    for cause, probability in answer.get("failure_causes", {}).items():
        record[f"failure_cause_{cause}"] = probability
    if "stress" in answer:
        record["stress"] = answer["stress"]
    if "health_index" in answer:
        _add_diagnosis(record, answer)
    else:
        for mode in answer.get("failure_modes", ()):
            record[f"failure_mode_{mode['name']}"] = mode["probability"]
    if job.model.from_lifetimes:
        record["count"] = answer.get("count", 1)
    for name, value in (answer["pace_change"] or {}).items():
        record[f"pace_change_{name}"] = value
    return record


def _add_life(record: Record, answer: Json, has_dates: bool) -> None:
    """Add the reliability at each horizon, and the percentiles and mean of remaining life."""
    for row in answer["reliability"]:
        _add_with_bounds(record, f"reliability_{row['horizon']:.15g}", row["value"], bounds=row)
    for row in answer["percentiles"]:
        probability = f"{row['probability']:.15g}"
        _add_with_bounds(record, f"remaining_{probability}", row["remaining"], bounds=row)
        if has_dates:
            record[f"date_{probability}"] = row.get("date")
    mean_bounds = answer.get("mean_remaining_bounds", {})
    _add_with_bounds(record, "mean_remaining", answer["mean_remaining"], bounds=mean_bounds)


def _add_rate_shapes(record: Record, answer: Json) -> None:
    """Add the shape of the rate or, for several characteristics, each one's shape and risk."""
    if "characteristics" in answer:
        for name, characteristic in answer["characteristics"].items():
            record[f"fails_first_{name}"] = characteristic["fails_first"]
            record[f"rate_shape_{name}"] = characteristic["rate_shape"]["label"]
    else:
        shape = answer["rate_shape"]
        record["rate_shape"] = shape["label"] if shape else None


def _add_diagnosis(record: Record, answer: Json) -> None:
    """Add what a run-to-failure model says of the unit's health."""
    record["health_index"] = answer["health_index"]
    for mode in answer["failure_modes"]:
        record[f"failure_mode_{mode['mode']}"] = mode["probability"]
    contributions = answer["sensor_contributions"]
    record["leading_sensor"] = contributions[0]["sensor"] if contributions else None


def _add_with_bounds(record: Record, name: str, value: float | None, bounds: Json) -> None:
    record[name] = value
    for side in ("lower", "upper"):
        if side in bounds:
            record[f"{name}_{side}"] = bounds[side]
