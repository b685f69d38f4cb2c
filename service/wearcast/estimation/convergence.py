"""Whether MCMC chains have converged, by the rank-normalised R-hat and the bulk effective sample
size (ESS) of Vehtari et al. (2021), and by the share of the sampler's steps that diverged.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import arviz as az
import numpy as np
import xarray

from wearcast.estimation.summaries import summary_of_draws
from wearcast.messages.notices import Notice
from wearcast.numerics.arrays import Floats
from wearcast.prognosis.facts import Diagnostics, ParameterSummary

# Chains agree when no R-hat is above this, which is Vehtari et al.'s limit.
_LARGEST_R_HAT = 1.01
# Every ESS must reach this, which they give as the least at which R-hat itself can be trusted.
_LEAST_ESS = 400
# At most this share of the steps may diverge. So few can hide only the far tails of the posterior.
_LARGEST_DIVERGING_SHARE = 0.01
# Chains that never moved have no R-hat. This stands in for it, since JSON has no NaN.
_R_HAT_OF_STUCK_CHAINS = 99.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Convergence:
    """The draws of some monitored quantities, of which the model's parameters come first."""

    values: Floats
    """The (quantity, chain, draw) values."""
    r_hat: Floats
    ess: Floats
    divergences: int
    thinning: int
    """One draw was kept out of this many steps. Divergences are counted over all the steps."""

    @classmethod
    def of(cls, values: Floats, divergences: int, thinning: int) -> Self:
        dataset = _as_dataset(values)
        r_hat = az.rhat(dataset)["value"].to_numpy()
        ess = az.ess(dataset, method="bulk")["value"].to_numpy()
        return cls(
            values=values,
            r_hat=np.nan_to_num(r_hat, nan=_R_HAT_OF_STUCK_CHAINS),
            ess=np.nan_to_num(ess),
            divergences=divergences,
            thinning=thinning,
        )

    @property
    def diverging_share(self) -> float:
        return float(self.divergences / (self.values[0].size * self.thinning))

    @property
    def converged(self) -> bool:
        has_mixed = self.r_hat.max() <= _LARGEST_R_HAT and self.ess.min() >= _LEAST_ESS
        return bool(has_mixed and self.diverging_share <= _LARGEST_DIVERGING_SHARE)

    def diagnostics(self) -> Diagnostics:
        _, chains, draws = self.values.shape
        return Diagnostics(
            converged=self.converged,
            max_r_hat=float(self.r_hat.max()),
            min_ess=float(self.ess.min()),
            divergences=self.divergences,
            chains=chains,
            draws=draws,
            thinning=self.thinning,
        )

    def summaries(self, names: Sequence[str]) -> dict[str, ParameterSummary]:
        """Summarise the first quantities under these names. Each estimate is a posterior mean."""
        values = self.values[: len(names)]
        sds = values.std(axis=(1, 2), ddof=1)
        # ArviZ takes values that differ by under 1e-15 for constant, whatever their unit. So the
        # Monte Carlo standard error is found for standardised values, and scaled back.
        mcse = az.mcse(_as_dataset(values / sds[:, None, None]))["value"].to_numpy() * sds
        summaries = {}
        for index, name in enumerate(names):
            summary = summary_of_draws(values[index], estimate=values[index].mean())
            summary["r_hat"] = float(self.r_hat[index])
            summary["ess"] = float(self.ess[index])
            summary["mcse"] = float(mcse[index])
            summaries[name] = summary
        return summaries

    def notices(self) -> list[Notice]:
        if not self.converged:
            message = (
                f"The chains have not converged: R-hat is up to {self.r_hat.max():.3f} (limit "
                f"{_LARGEST_R_HAT}), ESS down to {self.ess.min():.0f} (limit {_LEAST_ESS}), with "
                f"{self.divergences} divergence(s) (limit {_LARGEST_DIVERGING_SHARE:.0%} of "
                "draws). Ask for more draws, set firmer priors or choose a simpler model."
            )
            return [Notice("not_converged", message, "note")]
        if self.divergences:
            message = (
                f"{self.divergences} step(s) of the sampler diverged, which is under "
                f"{_LARGEST_DIVERGING_SHARE:.0%} of them. The far tails of the posterior may be "
                "missed. If they matter, set firmer priors or choose a simpler model."
            )
            return [Notice("divergences", message, "note")]
        return []


def _as_dataset(values: Floats) -> xarray.Dataset:
    """Return (quantity, chain, draw) values in the layout that ArviZ takes."""
    return xarray.Dataset({"value": (("chain", "draw", "quantity"), values.transpose(1, 2, 0))})
