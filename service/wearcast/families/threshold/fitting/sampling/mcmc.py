"""Fitting by MCMC: sample until the chains agree, then summarise and score them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import arviz as az
import numpy as np
import xarray

from wearcast.errors import InputError
from wearcast.estimation.estimate import INTERVAL, Estimate
from wearcast.estimation.options import FitOptions
from wearcast.families.threshold.fitting.estimation.likelihood import Objective
from wearcast.families.threshold.fitting.estimation.optimum import Optimum
from wearcast.families.threshold.fitting.estimation.priors import Prior
from wearcast.families.threshold.fitting.problem import Problem
from wearcast.families.threshold.fitting.sampling import nuts
from wearcast.families.threshold.fitting.sampling.criteria import deviance_criterion, leave_one_out
from wearcast.families.threshold.fitting.sampling.geometry import Geometry
from wearcast.messages.notices import Notice
from wearcast.numerics.arrays import Floats, finite
from wearcast.prognosis.facts import Diagnostics, ParameterSummary

MAX_R_HAT, MIN_ESS, MAX_DIVERGING = 1.01, 400, 0.01  # the first two are Vehtari et al.'s (2021)
_UNMIXED = 99.0  # stands for the R-hat of chains that never moved
CLEAN = 0.005  # a share of divergences that is not worth sampling again for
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


def sample(problem: Problem, prior: Prior, mode: Optimum, options: FitOptions) -> Estimate:
    system = problem.system
    options.report("Building the model")
    objective = Objective(system, problem.observations, prior).cheapest(mode.point)
    target = nuts.Target(system, objective.data, prior, Geometry.around(objective, mode.point))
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
    dic, p_dic = deviance_criterion(problem, p, run.scores)
    elpd, worst = leave_one_out(problem, objective, run.coordinates)
    scores = {"dic": dic, "p_dic": p_dic, "elpd": elpd.sum()}
    scores |= {"elpd_se": np.sqrt(elpd.size * elpd.var()), "max_pareto_k": worst}
    diagnostics = Diagnostics(
        converged=run.mixed and run.diverging <= MAX_DIVERGING,
        max_r_hat=float(run.r_hat.max()),
        min_ess=float(run.ess.min()),
        divergences=run.divergences,
        chains=options.chains,
        draws=options.draws,
        thinning=thinning,
    )
    parameters = dict(zip(system.parameters, _parameters(run), strict=True))
    criteria = {name: finite(each) for name, each in scores.items()}
    judged = criteria, lambda: elpd, diagnostics, list(_notices(diagnostics, p_dic))
    return Estimate(lambda: run.coordinates, None, parameters, *judged)


def _diagnose(target: nuts.Target, positions: Floats, divergences: int, thinning: int) -> _Run:
    system, geometry = target.system, target.geometry
    size, shape = len(system.parameters), positions.shape[1:]
    whitened, residuals = target.split(positions.reshape(target.size, -1), positions[0].size)
    coordinates = geometry.coordinates(whitened)
    p = system.decode(coordinates)
    by_effect = geometry.scores(system, p, whitened, residuals)[0]
    scores = np.reshape(by_effect, residuals[:, None].shape)
    values = np.reshape(list(p.values()), (size, *shape))
    everything = _dataset(np.concatenate([values, scores.reshape(-1, *shape)]))
    r_hat = np.nan_to_num(az.rhat(everything)["value"].to_numpy(), nan=_UNMIXED)
    ess = np.nan_to_num(az.ess(everything, method="bulk")["value"].to_numpy())
    diverging = divergences / (whitened.shape[1] * thinning)
    by_chain = coordinates.reshape(values.shape)
    return _Run(by_chain, values, scores, r_hat, ess, divergences, diverging)


def _dataset(values: Floats) -> xarray.Dataset:
    return xarray.Dataset({"value": (("chain", "draw", "row"), values.transpose(1, 2, 0))})


def _parameters(run: _Run) -> Iterator[ParameterSummary]:
    sds = run.values.std(axis=(1, 2), ddof=1)
    # ArviZ takes values that differ by under 1e-15 for constant, whatever their unit.
    relative = az.mcse(_dataset(run.values / sds[:, None, None]))["value"].to_numpy()
    for index, draws in enumerate(run.values):
        (lower, upper), sd = np.quantile(draws, INTERVAL).tolist(), float(sds[index])
        r_hat, ess, mcse = (float(each[index]) for each in (run.r_hat, run.ess, relative * sds))
        spread = ParameterSummary(estimate=float(draws.mean()), sd=sd, lower=lower, upper=upper)
        yield spread | {"r_hat": r_hat, "ess": ess, "mcse": mcse}


def _notices(diagnostics: Diagnostics, p_dic: float) -> Iterator[Notice]:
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
    if not 0 <= p_dic < np.inf:
        yield Notice(
            "negative_p_dic",
            "The posterior mean fits worse than a typical draw, as it does on a curved ridge, so "
            "p_D is negative and DIC means nothing. Compare models by elpd.",
        )
