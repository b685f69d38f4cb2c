"""Assessments as the JSON documents that the routes, the commands and the Python API all give."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from wearcast.data.dates import date_at
from wearcast.errors import Notice
from wearcast.models.arrays import Floats
from wearcast.prediction.assessment import Assessment, Fate
from wearcast.prediction.cases import Case
from wearcast.prediction.fitted import FittedModel, Json
from wearcast.prediction.notices import notice


def finite(number: float) -> float | None:
    """JSON has no infinity and no NaN."""
    return float(number) if math.isfinite(number) else None


def about(model: FittedModel) -> Json:
    return {
        "model": {"name": model.name, "version": model.version},
        "time_unit": model.time_unit,
        "value_unit": model.value_unit,
    }


@dataclass(frozen=True, eq=False)
class Writer:
    """Writes answers to one query."""

    model: FittedModel
    thresholds: tuple[float, ...]
    horizons: Floats
    probabilities: Floats

    def head(self, found: Assessment) -> Json:
        case, several = found.case, self.model.system.several
        head = about(self.model) | {
            "unit_id": case.unit.id,
            "status": _status(found.whole),
            "age": case.age,
            "threshold": None if several else self.thresholds[0],
        }
        if several:
            head["thresholds"] = dict(zip(self.model.characteristics, self.thresholds, strict=True))
        return head if case.stress is None else head | {"stress": case.stress}

    def characteristics(self, found: Assessment, bodies: list[Json]) -> Json:
        """Each characteristic's own part of an answer, under its name."""
        rows = zip(self.model.characteristics, self.thresholds, found.parts, bodies, strict=True)
        return {
            name: {"status": _status(fate), "threshold": threshold, "fails_first": fate.fails_first}
            | body
            for name, threshold, fate, body in rows
        }

    def prediction(self, found: Assessment, parts: Collection[str]) -> Json:
        body = self._body(found.case, found.whole, parts)
        answer = self.head(found) | body
        if self.model.system.several:
            bodies = [self._body(found.case, fate, parts) for fate in found.parts]
            answer["characteristics"] = self.characteristics(found, bodies)
        times = [row["time"] for key in ("reliability", "percentiles") for row in body.get(key, ())]
        notices = [*found.notices, *self.extrapolation(found, times)]
        if "percentiles" in parts:
            notices += self._tail_notices(found, answer)
        return answer | {"warnings": [each.as_dict() for each in dict.fromkeys(notices)]}

    def moment(self, case: Case, remaining: float) -> Json:
        """A time ahead, from the unit's time zero and, if that is known, as a date."""
        time = finite(case.age + remaining)
        if case.unit.in_service is None:
            return {"time": time}
        return {"time": time, "date": date_at(case.unit.in_service, time, self.model.time_unit)}

    def lives(self, case: Case, fate: Fate, probabilities: Floats) -> list[Json]:
        """The remaining life at each probability of failure, with its bounds."""
        life = fate.lifetime
        curves = (life.value, life.lower, life.upper)
        rows = [
            (0 * probabilities if fate.due else c.remaining(probabilities)).tolist() for c in curves
        ]
        return [
            {"remaining": finite(value), **self.moment(case, value), **_bounds(value, lower, upper)}
            for value, lower, upper in zip(*rows, strict=True)
        ]

    def extrapolation(self, found: Assessment, times: list[float | None]) -> list[Notice]:
        """Nothing is said for a defined model, or at a stress, where times are not the data's."""
        end = min(each.scale.end for each in self.model.system.characteristics)
        last = max((time for time in times if time is not None), default=0.0)
        comparable = self.model.packed_training.ids and not self.model.stress
        beyond = comparable and last > end * (1 + 1e-9) and not found.whole.failed
        return [notice("extrapolation", time=last, end=end)] if beyond else []

    def _body(self, case: Case, fate: Fate, parts: Collection[str]) -> Json:
        body: Json = {}
        if "reliability" in parts:
            body["reliability"] = self._reliability(case, fate)
        if "percentiles" in parts:
            lives = zip(
                self.probabilities.tolist(), self.lives(case, fate, self.probabilities), strict=True
            )
            mean = 0.0 if fate.due else fate.lifetime.value.mean()
            lower, upper = (0.0, 0.0) if fate.due else fate.lifetime.mean_bounds
            body |= {
                "percentiles": [{"probability": chance} | life for chance, life in lives],
                "mean_remaining": finite(mean),
                "mean_remaining_bounds": _bounds(mean, mean * lower, mean * upper),
            }
        if "rate_shape" in parts:
            body["rate_shape"] = fate.rate_shape
        return body

    def _reliability(self, case: Case, fate: Fate) -> list[Json]:
        life, horizons = fate.lifetime, self.horizons
        curves = (life.value, life.lower, life.upper)
        rows = [(0 * horizons if fate.due else c.reliability(horizons)).tolist() for c in curves]
        return [
            {
                "horizon": horizon,
                **self.moment(case, horizon),
                "value": value,
                **_bounds(value, lower, upper),
            }
            for horizon, value, lower, upper in zip(horizons.tolist(), *rows, strict=True)
        ]

    def _tail_notices(self, found: Assessment, answer: Json) -> Iterator[Notice]:
        bodies = [answer, *answer.get("characteristics", {}).values()]
        for fate, body in zip((found.whole, *found.parts), bodies, strict=False):
            if any(row["remaining"] is None for row in body["percentiles"]):
                yield notice("never_reached", chance=fate.lifetime.value.ever_fails)
            if body["mean_remaining"] is None:
                yield notice("infinite_mean")
        if any(not 1e-6 <= row["probability"] <= 1 - 1e-6 for row in answer["percentiles"]):
            yield notice("far_tail")


def _status(fate: Fate) -> str:
    return "failed" if fate.failed else "operating"


def _bounds(value: float, lower: float, upper: float) -> Json:
    """A mean over draws can lie outside their quantiles; the bounds are widened to hold it."""
    return {"lower": finite(min(value, lower)), "upper": finite(max(value, upper))}
