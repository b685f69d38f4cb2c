"""Sampling a posterior by MCMC until its chains converge, for a model of any family.

The family gives a log density over positions that it has standardised, so that the posterior is
roughly a standard normal one. For a small model, the coordinates at a position z can simply be
mode + axes·z, with the axes of the normal approximation, longest first.

If the chains do not converge, they are run again: for longer, with smaller steps, and with any
curved ridge that the last run showed made straight.

Importing this module imports PyMC, which is slow and is an extra. `FitOptions.check_installed` says
plainly if it is missing.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from wearcast.errors import InputError
from wearcast.estimation.bend import LEADING_ROWS, Bend
from wearcast.estimation.convergence import Convergence
from wearcast.estimation.gradient import LogDensity, gradient_of
from wearcast.estimation.nuts import run_chains
from wearcast.estimation.options import FitOptions
from wearcast.numerics.arrays import Array, Floats, Ops


class _Attempt(NamedTuple):
    stage: str
    """The attempt's name in the progress report."""
    thinning: int
    """The attempt samples this many times as long as was asked, and keeps one draw in so many."""
    target_acceptance: float
    """A higher acceptance rate makes for smaller steps, which diverge less."""


# These attempts are made in turn. Each takes over twice as long as the one before.
_ATTEMPTS = (
    _Attempt(stage="Sampling", thinning=1, target_acceptance=0.85),
    _Attempt(stage="Sampling longer", thinning=2, target_acceptance=0.93),
    _Attempt(stage="Sampling longer", thinning=4, target_acceptance=0.98),
)
# The first attempt is kept only if at most this share of its steps diverged. That is half of what
# convergence allows, because a second attempt is still cheap and usually removes them.
_LARGEST_FIRST_DIVERGING_SHARE = 0.005


@dataclass(frozen=True, eq=False, kw_only=True)
class Chains:
    positions: Floats
    """The (row, chain, draw) positions, as the family's log density takes them."""
    convergence: Convergence
    """The monitored quantities at those positions, with their summaries and diagnostics."""


def sample_posterior(
    log_density: LogDensity,
    *,
    size: int,
    parameter_count: int,
    monitored: Callable[[Floats], Floats],
    options: FitOptions,
) -> Chains:
    """Return the first attempt that converged, or else the last.

    A position has `size` rows. The first `parameter_count` are for the model's parameters, and any
    others for latent variables. `monitored` turns (row, draw) positions into the (quantity, draw)
    values that must converge, with the parameters first, in the user's units.
    """
    bend = None
    for attempt in _ATTEMPTS:
        straightened = partial(bent_log_density, log_density, bend) if bend else log_density
        try:
            positions, divergences = run_chains(
                gradient_of(straightened, size=size, rows_to_check=parameter_count),
                size=size,
                chains=options.chains,
                draws=options.draws * attempt.thinning,
                target_acceptance=attempt.target_acceptance,
                seed=options.seed,
                report=partial(options.report, attempt.stage),
            )
        except RuntimeError as error:
            raise InputError(
                f"Sampling could not start ({str(error).splitlines()[0]}). The model may not suit "
                "the data; try another, or maximum likelihood.",
                "model",
            ) from error
        if bend:
            positions = bend.apply(positions.reshape(size, -1)).reshape(positions.shape)
        kept = positions[..., :: attempt.thinning]
        values = monitored(kept.reshape(size, -1)).reshape(-1, options.chains, options.draws)
        convergence = Convergence.of(values, divergences=divergences, thinning=attempt.thinning)
        is_worth_repeating = (
            attempt is _ATTEMPTS[0] and convergence.diverging_share > _LARGEST_FIRST_DIVERGING_SHARE
        )
        if convergence.converged and not is_worth_repeating:
            break
        if size > LEADING_ROWS:
            bend = Bend.through(positions.reshape(size, -1))
    return Chains(positions=kept, convergence=convergence)


def bent_log_density(
    log_density: LogDensity, bend: Bend, position: Array, xp: Ops
) -> dict[str, Array]:
    """Return the terms of the log density at a straight position, with the bend's Jacobian."""
    terms = log_density(bend.apply(position, xp), xp)
    return {**terms, "bend": bend.log_scales(position).sum(axis=0)}
