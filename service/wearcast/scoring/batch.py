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

Record = dict[str, Value]

_TEXT = (
    "unit",
    "status",
    "date_",
    "rate_shape",
    "warnings",
    "error",
    "model",
    "leading_",
)


@dataclass(frozen=True)
class _Job:
    model: FittedModel
    query: Query
    dated: bool
    in_words: bool
    """Whether `trusted` is text, as it is in a file."""


def score(
    model: FittedModel,
    intake: Intake,
    query: Query,
    output: Destination,
    mapper: Mapper = map,
    progress: Callable[[int], None] = lambda done: None,
) -> Json:
    """Write the answers in the table's order, and return a count of them by status."""
    job, columns = _prepare(model, query, intake.batches.has_in_service, not output.has_booleans)
    output.prepare(columns, intake.batches.ledger.opened.identities)
    counts: Counter[Value] = Counter()
    errors: list[Value] = []

    def rows() -> Iterator[list[Value]]:
        progress(0)
        for records in mapper(partial(_score_batch, job), intake):
            for record in records:
                counts[record["status"]] += 1
                if record["status"] == "error" and not errors:
                    errors.append(record["error"])
                yield [record.get(name) for name in columns]
            progress(counts.total())
        if errors and counts["error"] == counts.total():
            raise InputError(str(errors[0]), "data")

    output.write(columns, rows())
    warnings = [each.as_dict() for each in intake.notices]
    if errors:
        message = f"{counts['error']:,} unit(s) have an error for an answer. The first: {errors[0]}"
        warnings.append({"code": "units_rejected", "message": message})
    return about(model) | {
        "output": str(output),
        "units": counts.total(),
        "statuses": {status: counts[status] for status in ("operating", "failed", "error")},
        "warnings": warnings,
    }


def _prepare(model: FittedModel, query: Query, dated: bool, in_words: bool) -> tuple[_Job, Columns]:
    """One trial answer checks the query, and settles its defaults and the columns."""
    trial = answers.predict(model, Unit(stress=model.reference_stress), query)
    settled = replace(
        query,
        horizons=[row["horizon"] for row in trial["reliability"]],
        probabilities=[row["probability"] for row in trial["percentiles"]],
    )
    job = _Job(model, settled, dated, in_words)
    kinds = {name: str if name.startswith(_TEXT) else float for name in _record(job, trial)}
    return job, kinds | {
        "version": int,
        "ignored_readings": int,
        "trusted": str if in_words else bool,
    }


def _score_batch(job: _Job, members: list[Member]) -> list[Record]:
    return [_record(job, each) for each in answers.predict_many(job.model, members, job.query)]


def _record(job: _Job, answer: Json) -> Record:
    source: Record = {"model": job.model.name, "version": job.model.version}
    if "error" in answer:
        problem = answer["error"]["detail"]
        return {"unit": answer["unit_id"], "status": "error", "error": problem} | source
    record: Record = {"unit": answer["unit_id"], "status": answer["status"], "age": answer["age"]}
    for row in answer["reliability"]:
        record |= _bounded(f"reliability_{row['horizon']:.15g}", row["value"], row)
    for row in answer["percentiles"]:
        record |= _bounded(f"remaining_{row['probability']:.15g}", row["remaining"], row)
        record |= {f"date_{row['probability']:.15g}": row.get("date")} if job.dated else {}
    record |= _bounded(
        "mean_remaining", answer["mean_remaining"], answer.get("mean_remaining_bounds", {})
    )
    if "characteristics" in answer:
        for name, own in answer["characteristics"].items():
            record[f"fails_first_{name}"] = own["fails_first"]
            record[f"rate_shape_{name}"] = own["rate_shape"]["label"]
    else:
        record["rate_shape"] = answer["rate_shape"] and answer["rate_shape"]["label"]
    codes = " ".join(dict.fromkeys(warning["code"] for warning in answer["warnings"]))
    record |= {"warnings": codes or None, "error": None} | source
    record |= {f"remaining_life_{name}": value for name, value in answer["remaining_life"].items()}
    return record | {
        "trusted": str(answer["trusted"]).lower() if job.in_words else answer["trusted"],
        "threshold": answer["threshold"],
        "renewed_at": answer["renewed_at"],
        "ignored_readings": len(answer["ignored_readings"]),
        **{f"failure_cause_{k}": v for k, v in answer.get("failure_causes", {}).items()},
        **({"stress": answer["stress"]} if "stress" in answer else {}),
        **(_diagnosis(answer) if "failure_modes" in answer else {}),
    }


def _diagnosis(answer: Json) -> Record:
    modes = {f"failure_mode_{e['mode']}": e["probability"] for e in answer["failure_modes"]}
    leading = next((each["sensor"] for each in answer["sensor_contributions"]), None)
    return {"health_index": answer["health_index"], **modes, "leading_sensor": leading}


def _bounded(name: str, value: float | None, bounds: Json) -> Record:
    return {name: value} | {f"{name}_{k}": bounds[k] for k in ("lower", "upper") if k in bounds}
