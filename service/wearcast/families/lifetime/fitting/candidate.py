"""One law for one failure mode: its parameters, its prior, and the coordinates of its fit.

Where few units have failed, the scale and the shape lie along a curved ridge. The chance of failing
by an age that the units have reached is well determined, though, and nearly independent of the
shape. So the coordinates are, in order:

- the score z of that age, which is called the pivot, for a unit with the failures' mean columns;
- log sigma, unless it is fixed;
- the logit of the susceptible share, if the law has one;
- each column's coefficient, for one standard deviation of that column.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from wearcast.data.lifetimes import Lifetimes
from wearcast.families.lifetime.fitting.design import Design
from wearcast.families.lifetime.fitting.likelihood import Likelihood
from wearcast.families.lifetime.laws.forms import LOGNORMAL, WEIBULL, Form, LifeLaw
from wearcast.families.lifetime.laws.states import States
from wearcast.numerics.arrays import NUMPY, TINY, Array, Floats, Ops
from wearcast.numerics.distributions import Distribution, Normal

# This is the prior of the log of a Weibull shape. Within two sd the shape is from 0.2 to 12, which
# spans infant mortality and sharp ageing. Another form gets the same prior on the spread of log T.
_LOG_SHAPE_PRIOR = Normal(mean=0.5, variance=1.0)
# This is the prior of the log of the cumulative hazard at the pivot. It is nearly flat over every
# share of a fleet that could be seen to fail.
_LOG_HAZARD_PRIOR = Normal(mean=0.0, variance=6.0**2)
# Within two sd of this prior of its logit, the susceptible share is from 0.1 % to 99 %.
_LOGIT_SUSCEPTIBLE_PRIOR = Normal(mean=-1.0, variance=3.0**2)
# One sd of a covariate or of the stress may change a life by a factor of up to e to twice this.
_COEFFICIENT_PRIOR = Normal(mean=0.0, variance=2.0**2)
# The pivot is the mean log age, with each unit weighted by this power of its age. For a Weibull law
# the best power is its shape, and this is a usual one.
_PIVOT_POWER = 1.5
# At most this many terms × draws are held at once, which is 16 MB an array.
_CELLS_PER_BLOCK = 2_000_000


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """One mode's lifetimes, ready for any law."""

    lifetimes: Lifetimes
    design: Design
    likelihood: Likelihood
    failures: int
    log_pivot: float
    column_means: Floats
    column_sds: Floats

    @classmethod
    def of(cls, lifetimes: Lifetimes, design: Design) -> Self:
        ends = np.maximum(lifetimes.ends, TINY)
        weights = lifetimes.counts * (ends / ends.max()) ** _PIVOT_POWER
        by_design = np.bincount(design.of_rows, lifetimes.counts * lifetimes.failed) + TINY
        return cls(
            lifetimes=lifetimes,
            design=design,
            likelihood=Likelihood.of(lifetimes, design.columns, design.of_rows).condensed(),
            failures=lifetimes.failures,
            log_pivot=float(np.average(np.log(ends), weights=weights)),
            column_means=by_design @ design.columns / by_design.sum(),
            column_sds=design.columns.std(axis=0),
        )


class _Decoded(NamedTuple):
    law: LifeLaw
    coefficients: list[Array]


def shape_name(form: Form) -> str:
    return "sigma" if form is LOGNORMAL else "shape"


@dataclass(frozen=True, eq=False, kw_only=True)
class Candidate:
    """One law that a mode may follow. The methods take (coordinate, draw) arrays."""

    problem: Problem
    form: Form
    is_limited: bool = False
    """Whether only a share of units is susceptible."""
    known_shape: float | None = None
    """The value of the parameter that `shape_name` names, if the user fixed it."""
    stated_priors: Mapping[str, Distribution] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return 1 + self._fits_shape + self.is_limited + self.problem.column_sds.size

    @property
    def parameter_names(self) -> list[str]:
        """The parameters, in the order of the coordinates that chiefly set them."""
        design = self.problem.design
        return [
            "mu" if self.form is LOGNORMAL else "scale",
            *([shape_name(self.form)] if self._fits_shape else []),
            *(["susceptible"] if self.is_limited else []),
            *design.factor_names,
            *([design.stress.parameter_name] if design.stress else []),
        ]

    def start(self) -> Floats:
        """Return coordinates from which to search: a constant hazard, or nearly so."""
        problem, lifetimes = self.problem, self.problem.lifetimes
        exposure = lifetimes.counts @ (lifetimes.ends - lifetimes.entries) + TINY
        hazard = max(problem.failures, 1) * math.exp(problem.log_pivot) / exposure
        coordinates = np.zeros(self.size)
        coordinates[0] = self.form.score_at(-1.0 if self.is_limited else -min(hazard, 1.0))
        if self.is_limited:
            coordinates[1 + self._fits_shape] = math.log(problem.failures / lifetimes.units)
        return coordinates

    def parameters(self, coordinates: Array, xp: Ops = NUMPY) -> dict[str, Array]:
        """Return the parameters by name, in the user's units."""
        law, coefficients = self._decode(coordinates, xp)
        is_lognormal, factors = self.form is LOGNORMAL, len(self.problem.design.factor_names)
        values = [law.location if is_lognormal else xp.exp(law.location)]
        if self._fits_shape:
            values.append(law.sigma if is_lognormal else 1 / law.sigma)
        if self.is_limited:
            values.append(law.susceptible)
        values += [*map(xp.exp, coefficients[:factors]), *coefficients[factors:]]
        return dict(zip(self.parameter_names, values, strict=True))

    def states(self, coordinates: Floats) -> States:
        law, coefficients = self._decode(coordinates, NUMPY)
        ones, factors = np.ones(coordinates.shape[1]), len(self.problem.design.factor_names)
        return States(
            forms=np.full(ones.size, self.form.name),
            location=law.location,
            sigma=law.sigma * ones,
            susceptible=ones if law.susceptible is None else law.susceptible,
            log_factors=np.reshape(coefficients[:factors], (factors, ones.size)),
            stress_coefficient=coefficients[-1] if self.problem.design.stress else 0 * ones,
        )

    def log_likelihood(self, coordinates: Floats, likelihood: Likelihood | None = None) -> Array:
        """By default this uses the problem's condensed likelihood."""
        likelihood = likelihood or self.problem.likelihood
        draws = coordinates.shape[1]
        blocks = min(likelihood.size * draws // _CELLS_PER_BLOCK + 1, draws)
        values = np.concatenate([
            likelihood.log_likelihood(*self._decode(block, NUMPY))
            for block in np.array_split(coordinates, blocks, axis=1)
        ])  # fmt: skip
        return np.where(np.isfinite(values), values, -np.inf)

    def log_posterior(self, coordinates: Floats) -> Array:
        values = self.log_likelihood(coordinates) + self._log_prior(coordinates, NUMPY)
        return np.where(np.isfinite(values), values, -np.inf)

    def log_terms(self, coordinates: Array, xp: Ops) -> dict[str, Array]:
        """Return the log posterior as the sampler takes it."""
        likelihood = self.problem.likelihood.log_likelihood(*self._decode(coordinates, xp), xp)
        return {"lifetimes": likelihood, "prior": self._log_prior(coordinates, xp)}

    @property
    def _fits_shape(self) -> bool:
        return self.form.has_shape and self.known_shape is None

    def _decode(self, coordinates: Array, xp: Ops) -> _Decoded:
        problem, rows = self.problem, (coordinates[row] for row in range(self.size))
        score, sigma = next(rows), self.known_shape or 1.0
        if self._fits_shape:
            sigma = xp.exp(next(rows))
        elif self.form is not LOGNORMAL:
            sigma = 1 / sigma
        susceptible = 1 / (1 + xp.exp(-next(rows))) if self.is_limited else None
        coefficients = [row / sd for row, sd in zip(rows, problem.column_sds, strict=True)]
        mean_shift = sum(
            c * mean for c, mean in zip(coefficients, problem.column_means, strict=True)
        )
        location = problem.log_pivot - sigma * score - mean_shift
        return _Decoded(LifeLaw(self.form, location, sigma, susceptible), coefficients)

    def _log_prior(self, coordinates: Array, xp: Ops) -> Array:
        """Return the density of the coordinates. A stated prior replaces its coordinate's own."""
        defaults = [self._log_prior_of_score(coordinates[0], xp)]
        priors = []
        if self._fits_shape:
            mean = math.log(WEIBULL.sd / self.form.sd) - _LOG_SHAPE_PRIOR.mean
            priors.append(Normal(mean, _LOG_SHAPE_PRIOR.variance))
        if self.is_limited:
            priors.append(_LOGIT_SUSCEPTIBLE_PRIOR)
        priors += [_COEFFICIENT_PRIOR] * self.problem.column_sds.size
        defaults += [prior.log_density(coordinates[row], xp) for row, prior in enumerate(priors, 1)]
        terms = dict(zip(self.parameter_names, defaults, strict=True))
        if self.stated_priors:
            values = self.parameters(coordinates, xp)
            slopes = self._slopes(values, self._decode(coordinates, xp).law.sigma)
            for name, prior in self.stated_priors.items():
                terms[name] = prior.log_density(values[name], xp) + xp.log(slopes[name])
        return sum(terms.values())

    def _log_prior_of_score(self, score: Array, xp: Ops) -> Array:
        """Return the prior of the score that follows from one on the cumulative hazard H there.

        With no failures it is flat in H itself. The bounds are then the classical ones of
        Weibayes, whereas a prior that is flat in log H would promise far longer lives.
        """
        log_survival = self.form.log_survival(score, xp)
        log_slope_of_hazard = self.form.log_density(score, xp) - log_survival
        if not self.problem.failures:
            return log_slope_of_hazard
        log_hazard = xp.log(TINY - log_survival)
        return _LOG_HAZARD_PRIOR.log_density(log_hazard, xp) + log_slope_of_hazard - log_hazard

    def _slopes(self, values: Mapping[str, Array], sigma: Array) -> dict[str, Array]:
        """Return the size of each parameter's slope in its own coordinate, for the Jacobian."""
        problem, slopes = self.problem, dict(values)  # The slope of an exponential is itself.
        location_name, *others = self.parameter_names
        slopes[location_name] = sigma if self.form is LOGNORMAL else sigma * values["scale"]
        if self.is_limited:
            slopes["susceptible"] = values["susceptible"] * (1 - values["susceptible"])
        if problem.design.stress:
            slopes[others[-1]] = 1.0
        for name, sd in zip(others[::-1], problem.column_sds[::-1], strict=False):
            slopes[name] = slopes[name] / sd
        return slopes
