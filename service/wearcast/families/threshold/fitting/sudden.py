"""Learning sudden failure from the units that failed short of their thresholds.

Given the readings, its likelihood is apart from the wear's, so it is fitted by itself. With three
parameters at most, importance sampling gives the posterior under either method.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import scipy  # which loads its slow `stats` only for a fleet that has sudden failures
from scipy import optimize, special

from wearcast.data.units import Unit
from wearcast.estimation.estimate import INTERVAL
from wearcast.estimation.options import FitOptions
from wearcast.families.threshold.fitting.estimation.priors import earlier_model
from wearcast.families.threshold.fitting.preparation import Prepared
from wearcast.families.threshold.laws.sudden import Hazard
from wearcast.families.threshold.laws.system import System
from wearcast.families.threshold.prediction.sudden import SuddenFailure
from wearcast.messages.notices import Notice, notices_where, some_of
from wearcast.numerics.arrays import TINY, Array, Floats, normalised
from wearcast.prognosis.facts import Json
from wearcast.validation.truncation import crossing_time

_MISREAD = 0.01  # of the way to the threshold: the least sd of a unit's wear when it failed
_CLEAR = 2.0  # in those sd: a failure so far short of the threshold was sudden
_ON_ARRIVAL = 1e-3  # of the longest life: the age given to a failure at time 0
_KNOTS = np.linspace(0, 1, 25)  # of each life, between which its wear is taken as steady
_DRAWS, _PROPOSALS, _ROUNDS, _FREEDOM = 256, 2048, 3, 5
_SHOWN = np.log(20)  # the Bayes factor at which the data shows more than a plain Weibull law
_REACH = 5  # in prior sd, as far as a maximum is followed
_IN_RANGE = 200  # of the log scale, beyond which the hazard is lost to rounding
_CELLS = 4_000_000  # held at once

# The priors, as the mean and sd of each coordinate.
_LOG_SHAPE, _LOG_HAZARD = (0.3, 1.0), (0.0, 5.0)
_EXTRAS = {
    "wear_link": ((1.3, 0.8), np.exp),  # a hazard that rises about e to e¹⁴ times over a life
    "susceptible": ((0.0, 1.5), special.expit),
}


class Lives(NamedTuple):
    entries: Floats
    """The ages from which a failure would have been on record."""
    ends: Floats
    sudden: Array
    """Whether it clearly was."""
    rivals: Floats
    """The hazard of wearing out, at a failure whose wear was not read. Infinite if censored."""
    wear: Floats
    """(knot, unit)."""

    @classmethod
    def of(cls, columns: Floats) -> Self:
        return cls(columns[0], columns[1], columns[2] > 0, columns[3], columns[4:])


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
        _, ends, sudden, _, wear = self.lives
        found = {self.extra: _EXTRAS[self.extra][1](coordinates[2])} if self.extra else {}
        shape = np.exp(coordinates[0])
        bare = coordinates[1] - found.get("wear_link", 0.0) * wear[-1, sudden].mean()
        return {"shape": shape, "scale": np.median(ends[sudden]) * np.exp(-bare / shape)} | found

    def log_likelihood(self, coordinates: Floats) -> Array:
        entries, ends, _, rivals, wear = self.lives
        failed = rivals < np.inf
        knots = slice(None) if self.extra == "wear_link" else [0, -1]
        found = []
        for block in np.array_split(
            coordinates, wear[knots].size * coordinates[0].size // _CELLS + 1, 1
        ):
            hazard = Hazard.of(self.decode(block))
            total = hazard.along(entries + _KNOTS[knots, None] * (ends - entries), wear[knots])[-1]
            spared = hazard.log_survival(total, entries)
            struck = hazard.log_density(
                ends[failed], wear[-1, failed], total[failed], entries[failed]
            )
            spared[failed] = np.logaddexp(struck, np.log(rivals[failed, None]) + spared[failed])
            found.append(
                np.where(np.abs(np.log(hazard.scale)) < _IN_RANGE, spared.sum(axis=0), -np.inf)
            )
        return np.nan_to_num(np.concatenate(found), nan=-1 / TINY, neginf=-1 / TINY)

    def log_posterior(self, coordinates: Floats) -> Array:
        prior = scipy.stats.norm.logpdf(coordinates, *self.prior[..., None]).sum(axis=0)
        return self.log_likelihood(coordinates) + prior

    def maximum(self, function: Callable[[Floats], Array], start: Floats) -> Floats:
        bounds = optimize.Bounds(*(self.prior[0] + np.outer([-_REACH, _REACH], self.prior[1])))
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
            proposal = scipy.stats.multivariate_t(centre, spread, _FREEDOM, seed=rng)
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
    notices: list[Notice]


def learn_sudden(
    prepared: Prepared, system: System, thresholds: Sequence[float], options: FitOptions
) -> Learned | None:
    """An earlier model's lives count with these."""
    units, unread = prepared.cleaned.fleet.units, prepared.unread
    prior_model = earlier_model(options)
    earlier = prior_model.sudden if prior_model else None
    if not earlier and all(e.kind != "failed" for u in (*units, *unread) for e in u.events):
        return None
    parts = zip(system.characteristics, thresholds, strict=True)
    ways = np.array([threshold - each.start.value for each, threshold in parts])
    blank = SuddenFailure(Hazard.of({"shape": 1.0, "scale": 1.0}), ways)
    # Unless failures before the first reading are on record, a unit counts only from then on.
    whole, every = any(each.events[-1].kind == "failed" for each in unread), (*units, *unread)
    columns = np.transpose([_life(unit, system, thresholds, blank, whole) for unit in every])
    which = [repr(unit.id) for unit, own in zip(every, columns[2], strict=True) if own]
    columns[1] = np.where(columns[1] > 0, columns[1], _ON_ARRIVAL * columns[1].max())
    columns = np.hstack([columns, earlier.lives]) if earlier else columns
    if not (lives := Lives.of(columns)).sudden.any():
        return None
    rng = np.random.default_rng(options.seed)
    plain, *others = (_Posterior.of(_Form(lives, each), rng) for each in (None, *_EXTRAS))
    best = max(others, key=lambda each: each.log_evidence)
    best = best if best.log_evidence > plain.log_evidence + _SHOWN else plain
    draws = best.form.decode(best.draws)
    notices = notices_where(
        sudden_failures=which
        and f"{len(which)} of {len(every)} units failed short of the threshold: {some_of(which)}. "
        "Answers allow for such sudden failures, beside wear."
    )
    facts = {"failures": int(lives.sudden.sum()), "parameters": _summaries(best, draws, options)}
    return Learned(SuddenFailure(Hazard.of(draws), ways, columns), facts, notices)


def _life(
    unit: Unit, system: System, thresholds: Sequence[float], sudden: SuddenFailure, whole: bool
) -> list[float]:
    """A column of `Lives`."""
    parts = system.characteristics
    limits = np.array(
        [unit.fails_at(c.name, usual) for c, usual in zip(parts, thresholds, strict=True)]
    )
    paths = [unit.trajectories.get(each.name) for each in parts]
    last = min((each.time for each in unit.events if each.ends_life), default=unit.last_read)
    end = min(
        [
            last,
            *(
                crossing_time(p, c.sign, x)
                for p, c, x in zip(paths, parts, limits, strict=True)
                if p
            ),
        ]
    )
    first = min((path.times[0] for path in paths if path), default=0.0)
    entry = 0.0 if whole or first >= end else first
    ages, stress = entry + _KNOTS * (end - entry), parts[0].model.stress

    def running(times: Floats) -> Floats:
        load = unit.load if stress else None
        return (
            load.integral(1.0 * ~stress.resting(load.stresses), times) if load and stress else times
        )

    values, margins, rival = np.full((len(parts), _KNOTS.size), np.nan), [np.inf], 0.0
    for row, path, limit, way in zip(values, paths, limits, sudden.ways, strict=True):
        if path:  # from a typical start, and in shares of the way
            start = [(0.0, limit - way)] * bool(path.times[0] > 0)
            times, read = np.transpose([*start, *zip(path.times, path.values, strict=True)])
            excess, pace, sd = _continued(running(times), (read - limit) / way, running(ages))
            row[:] = limit + way * excess
            margins.append(margin := -excess[-1] / sd)
            rival += (
                max(pace, 0.0)
                / sd
                * np.exp(scipy.stats.norm.logpdf(margin) - special.log_ndtr(margin))
            )
    failed = any(each.kind == "failed" and each.time == end for each in unit.events)
    clearly = failed and min(margins) > _CLEAR
    return [entry, end, clearly, rival if failed else np.inf, *sudden.wear(values, limits)]


def _continued(times: Floats, levels: Floats, ages: Floats) -> tuple[Floats, float, float]:
    """The level at each age, going on at its mean pace; that pace; and the last level's sd."""
    lengths, rises, span = np.diff(times), np.diff(levels), times[-1] + TINY
    pace, beyond = rises.sum() / span, np.maximum(ages - times[-1], 0.0)
    variance = ((rises - pace * lengths) ** 2).sum() / span * beyond[-1] * (1 + beyond[-1] / span)
    return (
        np.interp(ages, times, levels) + pace * beyond,
        pace,
        np.hypot(np.sqrt(variance), _MISREAD),
    )


def _summaries(best: _Posterior, draws: dict[str, Array], options: FitOptions) -> Json:
    """The estimate is the posterior's median or, under mle, the maximum if there is one."""
    estimates = {name: np.median(each) for name, each in draws.items()}
    if options.method == "mle":
        point, (means, sds) = (
            best.form.maximum(best.form.log_likelihood, best.mode),
            best.form.prior,
        )
        if (np.abs(point - means) < (_REACH - 1) * sds).all():
            estimates = best.form.decode(point)
    return {
        name: {"estimate": float(estimates[name]), "sd": float(np.std(each))}
        | dict(zip(("lower", "upper"), np.quantile(each, INTERVAL).tolist(), strict=True))
        for name, each in draws.items()
    }
