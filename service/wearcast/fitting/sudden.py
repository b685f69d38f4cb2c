"""Learning sudden failure from the units that failed short of their thresholds.

Given the readings, its likelihood is apart from the wear's, so it is fitted by itself. With three
parameters at most, importance sampling gives the posterior under either method.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import optimize, special, stats

from wearcast.data.units import Fleet, Unit
from wearcast.errors import Notice, some_of
from wearcast.fitting.estimation.estimate import INTERVAL
from wearcast.fitting.options import FitOptions
from wearcast.fitting.truncation import crossing
from wearcast.inference.fitted import Json
from wearcast.inference.sudden import SuddenFailure
from wearcast.models.sudden import Hazard
from wearcast.models.system import System
from wearcast.numerics.arrays import SMALL, TINY, Array, Floats, normalised

_WORN_OUT = 0.98  # of the way: a failure so near the threshold is the wear's, misread
_KNOTS = np.linspace(0, 1, 25)  # of each life, between which its wear is taken as steady
_DRAWS, _PROPOSALS, _ROUNDS, _FREEDOM = 256, 2048, 3, 5
_SHOWN = np.log(20)  # the Bayes factor at which the data shows more than a plain Weibull law
_CELLS = 4_000_000  # held at once

# The priors, as the mean and sd of each coordinate.
_LOG_SHAPE, _LOG_HAZARD = (0.3, 1.0), (0.0, 5.0)
_EXTRAS = {
    "wear_link": ((1.3, 0.8), np.exp),  # a hazard that rises about e to e¹⁴ times over a life
    "susceptible": ((0.0, 1.5), special.expit),
}


class Lives(NamedTuple):
    ends: Floats
    sudden: Array
    """The others are censored, by wearing out or by still working."""
    wear: Floats
    """(knot, unit)."""


@dataclass(frozen=True, eq=False)
class _Form:
    """Coordinates are the log shape, the log hazard of a typical failure, and any extra."""

    lives: Lives
    extra: str | None

    @property
    def prior(self) -> Array:
        return np.transpose(
            [_LOG_SHAPE, _LOG_HAZARD, *([_EXTRAS[self.extra][0]] if self.extra else [])]
        )

    def decode(self, coordinates: Floats) -> dict[str, Array]:
        ends, sudden, wear = self.lives
        found = {self.extra: _EXTRAS[self.extra][1](coordinates[2])} if self.extra else {}
        shape = np.exp(coordinates[0])
        bare = coordinates[1] - found.get("wear_link", 0.0) * wear[-1, sudden].mean()
        return {"shape": shape, "scale": np.median(ends[sudden]) * np.exp(-bare / shape)} | found

    def log_likelihood(self, coordinates: Floats) -> Array:
        ends, sudden, wear = self.lives
        knots = slice(None) if self.extra == "wear_link" else [0, -1]
        found = []
        for block in np.array_split(
            coordinates, wear[knots].size * coordinates[0].size // _CELLS + 1, 1
        ):
            hazard = Hazard.of(self.decode(block))
            total = hazard.along(_KNOTS[knots, None] * ends, wear[knots])[-1]
            failing = hazard.log_density(ends[sudden], wear[-1, sudden], total[sudden])
            found.append(failing.sum(axis=0) + hazard.log_survival(total[~sudden]).sum(axis=0))
        return np.nan_to_num(np.concatenate(found), nan=-1 / TINY, neginf=-1 / TINY)

    def log_posterior(self, coordinates: Floats) -> Array:
        prior = stats.norm.logpdf(coordinates, *self.prior[..., None]).sum(axis=0)
        return self.log_likelihood(coordinates) + prior

    def maximum(self, function: Callable[[Floats], Array], start: Floats) -> Floats:
        bounds = optimize.Bounds(*(self.prior[0] + np.outer([-5, 5], self.prior[1])))
        simplex = {"initial_simplex": start + np.eye(start.size + 1, start.size, -1) / 2}
        found = optimize.minimize(
            lambda at: -function(at[:, None])[0],
            start,
            (),
            "Nelder-Mead",
            bounds=bounds,
            options=simplex,
        )
        return np.array(found.x)


class _Posterior(NamedTuple):
    form: _Form
    mode: Floats
    draws: Floats
    log_evidence: float

    @classmethod
    def of(cls, form: _Form, rng: np.random.Generator) -> Self:
        """Each round's proposal is a Student's t with the moments that the round before found."""
        mode = centre = form.maximum(form.log_posterior, form.prior[0])
        spread = np.eye(mode.size) * min(4 / form.lives.sudden.sum(), 1.0)
        for _ in range(_ROUNDS):
            proposal = stats.multivariate_t(centre, spread, _FREEDOM, seed=rng)
            draws = proposal.rvs(_PROPOSALS)
            weights, total = normalised(form.log_posterior(draws.T) - proposal.logpdf(draws), 0)
            centre, spread = (
                weights @ draws,
                np.cov(draws.T, aweights=weights, ddof=0) + spread / 20,
            )
        picks = weights.cumsum().searchsorted((np.arange(_DRAWS) + 0.5) / _DRAWS)
        return cls(form, mode, draws[rng.permutation(picks)].T, float(total - np.log(_PROPOSALS)))


class Learned(NamedTuple):
    sudden: SuddenFailure
    facts: Json
    notice: Notice


def learn_sudden(
    fleet: Fleet,
    unread: Sequence[float],
    system: System,
    thresholds: Sequence[float],
    options: FitOptions,
) -> Learned | None:
    """`unread` are the ages of further failures, whose wear is unknown."""
    if not unread and not any(
        each.kind == "failed" for unit in fleet.units for each in unit.events
    ):
        return None
    parts = zip(system.characteristics, thresholds, strict=True)
    ways = np.array([threshold - each.start.value for each, threshold in parts])
    blank = SuddenFailure(Hazard.of({"shape": 1.0, "scale": 1.0}), ways)
    rows = [(unit, *_life(unit, system, thresholds, blank)) for unit in fleet.units]
    rows += [(Unit("(unread)"), age, True, 0 * _KNOTS) for age in unread]
    units, ends, sudden, wear = zip(*(row for row in rows if row[1] > 0), strict=True)
    lives = Lives(np.array(ends), np.array(sudden), np.transpose(wear))
    if not lives.sudden.any():
        return None
    rng = np.random.default_rng(options.seed)
    plain, *others = (_Posterior.of(_Form(lives, each), rng) for each in (None, *_EXTRAS))
    best = max(others, key=lambda each: each.log_evidence)
    best = best if best.log_evidence > plain.log_evidence + _SHOWN else plain
    draws = best.form.decode(best.draws)
    which = some_of([repr(unit.id) for unit, own in zip(units, sudden, strict=True) if own])
    message = (
        f"{sum(sudden)} of {len(units)} units failed short of the threshold: {which}. Answers "
        "allow for such sudden failures, beside wear."
    )
    facts = {"failures": int(sum(sudden)), "parameters": _summaries(best, draws, options)}
    return Learned(SuddenFailure(Hazard.of(draws), ways), facts, Notice("sudden_failures", message))


def _life(
    unit: Unit, system: System, thresholds: Sequence[float], sudden: SuddenFailure
) -> tuple[float, bool, Floats]:
    """When it ended or was last known to work, whether suddenly, and its wear at the knots."""
    parts = system.characteristics
    limits = np.array(
        [unit.fails_at(c.name, usual) for c, usual in zip(parts, thresholds, strict=True)]
    )
    paths = [unit.trajectories.get(each.name) for each in parts]
    last = min((each.time for each in unit.events if each.ends_life), default=unit.last_read)
    end = min(
        last, *(crossing(p, c.sign, x) for p, c, x in zip(paths, parts, limits, strict=True) if p)
    )
    values = np.full((len(parts), _KNOTS.size), np.nan)
    for row, path, limit, way in zip(values, paths, limits, sudden.ways, strict=True):
        if path:  # from a typical start, and on at its own mean pace after its last reading
            first = [(0.0, limit - way)] * bool(path.times[0] > 0)
            times, read = np.transpose([*first, *zip(path.times, path.values, strict=True)])
            pace = (read[-1] - read[0]) / max(times[-1], SMALL * end, TINY)
            ages = _KNOTS * end
            row[:] = np.interp(ages, times, read) + pace * np.maximum(ages - times[-1], 0.0)
    wear = sudden.wear(values, limits)
    failed = any(each.kind == "failed" and each.time == end for each in unit.events)
    return end, bool(failed and wear[-1] < _WORN_OUT), wear


def _summaries(best: _Posterior, draws: dict[str, Array], options: FitOptions) -> Json:
    """The estimate is the maximum of the likelihood, or the posterior's median."""
    estimates = {name: np.median(each) for name, each in draws.items()}
    if options.method == "mle":
        estimates = best.form.decode(best.form.maximum(best.form.log_likelihood, best.mode))
    return {
        name: {"estimate": float(estimates[name]), "sd": float(np.std(each))}
        | dict(zip(("lower", "upper"), np.quantile(each, INTERVAL).tolist(), strict=True))
        for name, each in draws.items()
    }
