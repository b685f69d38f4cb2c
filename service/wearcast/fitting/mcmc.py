"""Fitting by MCMC: sample until the chains agree, then summarise and score them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import arviz as az
import numpy as np
import xarray

from wearcast.errors import InputError, Notice
from wearcast.fitting import nuts
from wearcast.fitting.criteria import deviance_criterion, leave_one_out
from wearcast.fitting.geometry import Geometry
from wearcast.fitting.inference import Inference
from wearcast.fitting.likelihood import Objective
from wearcast.fitting.options import FitOptions
from wearcast.fitting.peak import Peak
from wearcast.fitting.priors import Prior
from wearcast.fitting.problem import Problem
from wearcast.models.arrays import Floats
from wearcast.prediction.fitted import Json

MAX_R_HAT, MIN_ESS, MAX_DIVERGING = 1.01, 400, 0.01
CLEAN = 0.005
"""A share of divergences that is not worth sampling again for."""
_ATTEMPTS = ((1, 0.85), (2, 0.93), (4, 0.98))
"""How many times as long to sample, and the acceptance rate to aim for."""


@dataclass(frozen=True, eq=False)
class _Run:
    coordinates: Floats
    """(parameter, chain, draw)."""
    values: Floats
    scores: Floats
    """(effect, 1, unit, chain × draw)."""
    r_hat: Floats
    ess: Floats
    """For each parameter, and then for each unit's effects."""
    divergences: int
    diverging: float

    @property
    def mixed(self) -> bool:
        return bool(self.r_hat.max() <= MAX_R_HAT and self.ess.min() >= MIN_ESS)


def sample(problem: Problem, prior: Prior, mode: Peak, options: FitOptions) -> Inference:
    system = problem.system
    objective = Objective(system, problem.evidence, prior)
    target = nuts.Target(system, problem.evidence, prior, Geometry.around(objective, mode.point))
    options.report("Building the model")
    for attempt, (thinning, acceptance) in enumerate(_ATTEMPTS):
        report = partial(options.report, "Sampling longer" if attempt else "Sampling")
        length = options.chains, options.draws * thinning
        try:
            positions, divergences = nuts.sample(
                target.gradient(), target.size, *length, acceptance, options.seed, report
            )
        except RuntimeError as error:
            raise InputError(
                f"Sampling could not start ({str(error).splitlines()[0]}). The model may not suit "
                "the data; try another, or maximum likelihood.",
                "model",
            ) from error
        run = _diagnose(target, positions[..., ::thinning], divergences, thinning)
        if run.mixed and run.diverging <= (MAX_DIVERGING if attempt else CLEAN):
            break
        target = target.straightened(positions.reshape(target.size, -1))
    options.report("Scoring the fit")
    p = dict(zip(system.parameters, run.values.reshape(len(run.values), -1), strict=True))
    criteria = deviance_criterion(problem, p, run.scores) | leave_one_out(
        problem, objective, run.coordinates
    )
    diagnostics = {
        "converged": run.mixed and run.diverging <= MAX_DIVERGING,
        "max_r_hat": float(run.r_hat.max()),
        "min_ess": float(run.ess.min()),
        "divergences": run.divergences,
        "chains": options.chains,
        "draws": options.draws,
        "thinning": thinning,
    }
    parameters = dict(zip(system.parameters, _parameters(run), strict=True))
    notices = list(_notices(diagnostics, criteria))
    return Inference(lambda: run.coordinates, None, parameters, criteria, diagnostics, notices)


def _diagnose(target: nuts.Target, positions: Floats, divergences: int, thinning: int) -> _Run:
    system, geometry = target.system, target.geometry
    size, shape = len(system.parameters), positions.shape[1:]
    whitened, residuals = target.split(positions.reshape(target.size, -1), positions[0].size)
    coordinates = geometry.coordinates(whitened)
    p = system.decode(coordinates)
    scores = np.reshape(
        geometry.scores(system, p, whitened, residuals)[0], residuals[:, None].shape
    )
    values = np.reshape(list(p.values()), (size, *shape))
    everything = _dataset(np.concatenate([values, scores.reshape(-1, *shape)]))
    r_hat = np.nan_to_num(az.rhat(everything)["value"].to_numpy(), nan=99.0)
    ess = np.nan_to_num(az.ess(everything, method="bulk")["value"].to_numpy())
    diverging = divergences / (whitened.shape[1] * thinning)
    return _Run(
        coordinates.reshape(size, *shape), values, scores, r_hat, ess, divergences, diverging
    )


def _dataset(values: Floats) -> xarray.Dataset:
    return xarray.Dataset({"value": (("chain", "draw", "row"), values.transpose(1, 2, 0))})


def _parameters(run: _Run) -> Iterator[Json]:
    sds = run.values.std(axis=(1, 2), ddof=1)
    # ArviZ takes values that differ by under 1e-15 for constant, whatever their unit.
    relative = az.mcse(_dataset(run.values / sds[:, None, None]))["value"].to_numpy()
    for index, draws in enumerate(run.values):
        lower, upper = np.quantile(draws, [0.05, 0.95])
        row = {"estimate": draws.mean(), "sd": sds[index], "lower": lower, "upper": upper}
        row |= {
            "r_hat": run.r_hat[index],
            "ess": run.ess[index],
            "mcse": relative[index] * sds[index],
        }
        yield {key: float(value) for key, value in row.items()}


def _notices(diagnostics: Json, criteria: Json) -> Iterator[Notice]:
    if not diagnostics["converged"]:
        yield Notice(
            "not_converged",
            f"The chains have not converged: R-hat is up to {diagnostics['max_r_hat']:.3f} (limit "
            f"{MAX_R_HAT}), ESS down to {diagnostics['min_ess']:.0f} (limit {MIN_ESS}), with "
            f"{diagnostics['divergences']} divergence(s) (limit {MAX_DIVERGING:.0%} of draws). "
            "Ask for more draws, set firmer priors or choose a simpler model.",
        )
    elif diagnostics["divergences"]:
        yield Notice(
            "divergences",
            f"{diagnostics['divergences']} step(s) of the sampler diverged, under "
            f"{MAX_DIVERGING:.0%} of them. The far tails of the posterior may be missed.",
        )
    if criteria["p_dic"] is None or criteria["p_dic"] < 0:
        yield Notice(
            "negative_p_dic",
            "The posterior mean fits worse than a typical draw, as it does on a curved ridge, so "
            "p_D is negative and DIC means nothing. Compare models by elpd.",
        )
