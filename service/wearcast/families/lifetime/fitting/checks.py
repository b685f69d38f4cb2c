"""Holding a fitted law against the lifetimes themselves."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from wearcast.data.lifetimes import Lifetimes
from wearcast.families.lifetime.fitting.candidate import Problem
from wearcast.families.lifetime.laws.states import States
from wearcast.messages.notices import Notice
from wearcast.numerics.arrays import TINY, Array, Floats, middles
from wearcast.prognosis.facts import Json
from wearcast.validation.lives.nonparametric import failed_share

# Failures are counted in bands of age, which end at these quantiles of the failures' ages. A last
# band holds whatever came after the last failure.
_BAND_QUANTILES = (0.05, 0.2, 0.5, 0.8, 0.95, 1.0)
# A band contradicts the law if its Poisson deviance is above this, which is four standard errors.
_LARGEST_DEVIANCE = 16.0
# Its count must also be out by more than this factor, since a huge table shows any slight misfit.
_LARGEST_RATIO = 1.5
# Ages count as rounded if the distinct ones are fewer than this share of the failures.
_ROUNDED_SHARE = 0.5
# A model with fewer failures than this carries a doubt, since its shape is mostly the prior's.
_FEWEST_FAILURES_TO_TRUST = 3
# A probability plot has at most this many points for each stress.
_MOST_POINTS = 100
# With more stresses than this, few units share one, and the plot would have no points to show.
_MOST_STRESSES = 8


def misfit_doubts(problem: Problem, centre: States, mode: str) -> Iterator[Notice]:
    """Yield a doubt if, at some ages, far more or fewer units failed than the law expects.

    `centre` is the law's one best state. The count to expect is the sum of the cumulative hazards
    that the units went through at those ages. A failure in an interval is shared among the bands as
    the law would have it, so a law that is right gets no doubt from that.
    """
    lifetimes, design = problem.lifetimes, problem.design
    failed = lifetimes.take(lifetimes.failed)
    if not problem.failures:
        return
    coefficients = np.append(centre.log_factors, centre.stress_coefficient)[
        : design.columns.shape[1]
    ]
    shifts = (design.columns @ coefficients)[design.of_rows]

    def hazard(ages: Array) -> Array:
        return -centre.log_survival((np.log(np.maximum(ages, TINY)) - shifts)[:, None])[:, 0]

    inner = np.quantile(failed.upper, _BAND_QUANTILES, weights=failed.counts, method="inverted_cdf")
    edges = np.unique([0.0, *inner, lifetimes.oldest])
    in_interval = lifetimes.failed & (lifetimes.lower < lifetimes.upper)
    at_entry, at_lower = hazard(lifetimes.entries), hazard(lifetimes.lower)
    widths = (hazard(np.where(in_interval, lifetimes.upper, 0.0)) - at_lower)[in_interval]

    def counts_by(age: float) -> tuple[float, float]:
        """Return how many units failed by an age, and how many the law expects to have."""
        at_age = hazard(age)
        shares = (lifetimes.upper <= age).astype(float)
        exposures = np.clip(at_age, at_entry, at_lower) - at_entry
        shares[in_interval], within = _within_intervals((at_age - at_lower)[in_interval], widths)
        exposures[in_interval] += within
        return lifetimes.counts @ shares, lifetimes.counts @ exposures

    observed, expected = np.diff([counts_by(edge) for edge in edges], axis=0).T
    exact = failed.take(failed.lower == failed.upper)
    recorded_ages = np.unique(exact.upper)
    if recorded_ages.size < _ROUNDED_SHARE * exact.units:
        # The ages were rounded. If that was downwards, each band really ends at the next recorded
        # age. The law is given the benefit of that doubt.
        later = np.append(recorded_ages, lifetimes.oldest)[
            recorded_ages.searchsorted(edges, "right")
        ]
        if_rounded_down = np.diff([0.0, *(counts_by(edge)[1] for edge in later[1:])])
        expected = np.median([observed, expected, if_rounded_down], axis=0)
    expected = np.maximum(expected, TINY)
    deviances = 2 * special.kl_div(observed, expected)
    is_far_out = (observed > _LARGEST_RATIO * expected) | (expected > _LARGEST_RATIO * observed)
    worst = int(np.argmax(deviances * is_far_out))
    if is_far_out[worst] and deviances[worst] > _LARGEST_DEVIANCE:
        message = (
            f"Between the ages of {edges[worst]:.4g} and {edges[worst + 1]:.4g}, "
            f"{observed[worst]:,.0f} units failed{_by(mode)}, and the law expects "
            f"{expected[worst]:,.1f}. If units fail in several ways, add a mode column. If they "
            "differ in make or use, give a --covariate."
        )
        yield Notice("contradicts_readings", message, "doubt")


def _within_intervals(reached: Floats, widths: Floats) -> tuple[Floats, Floats]:
    """Return the chance of having failed part of the way through an interval, and the exposure.

    Both arguments are cumulative hazards, counted from the interval's start. On that scale, a life
    that ended in the interval follows the unit exponential law, cut off at the interval's width.
    """
    widths = np.maximum(widths, TINY)
    reached, whole = np.clip(reached, 0.0, widths), -np.expm1(-widths)
    shares = -np.expm1(-reached) / whole
    return shares, np.clip(shares - reached * np.exp(-widths) / whole, 0.0, reached)


def few_failure_doubts(failures: int) -> Iterator[Notice]:
    if not failures:
        message = (
            "No unit has failed, so only the lower bounds on life and reliability are known. The "
            "other figures are as if one unit were about to fail."
        )
        yield Notice("few_failures", message, "doubt")
    elif failures < _FEWEST_FAILURES_TO_TRUST:
        message = (
            f"Only {failures} unit(s) failed, so the answers rest largely on the prior. Go by "
            "their lower bounds, and refit when more have failed."
        )
        yield Notice("few_failures", message, "doubt")


def observed_shares(lifetimes: Lifetimes, by_stress: bool) -> list[Json]:
    """Return the points of a probability plot, for each stress if the model has one."""
    groups: dict[float | None, Lifetimes] = {None: lifetimes}
    if by_stress and lifetimes.stresses is not None:
        stresses = np.unique(lifetimes.stresses).tolist()
        stresses = stresses if len(stresses) <= _MOST_STRESSES else []
        groups = {stress: lifetimes.take(lifetimes.stresses == stress) for stress in stresses}
    return [_points(group, stress) for stress, group in groups.items() if group.failures]


def _points(lifetimes: Lifetimes, stress: float | None) -> Json:
    estimate = failed_share(lifetimes)
    kept: Floats | slice = slice(None)
    if (
        estimate.ages.size > _MOST_POINTS
    ):  # The points crowd towards both ends, as a plot's axis does.
        shares = (1 - np.cos(np.pi * middles(_MOST_POINTS))) / 2
        kept = np.unique((shares * estimate.ages.size).astype(int))
    return {
        "stress": stress,
        "entry": float(lifetimes.entries.min()),
        **{name: values[kept].tolist() for name, values in estimate._asdict().items()},
    }


def _by(mode: str) -> str:
    return f" by {mode}" if mode else ""
