"""The simulation studies of Morita et al. (2021) and Rodríguez-Picón et al. (2019), by SciPy.

python -m benchmarks.recovery random-rate [REPLICATIONS]
python -m benchmarks.recovery copula [REPLICATIONS]
"""

import sys

import numpy as np
from scipy import stats

from benchmarks.tables import table
from tests.support.fleets import fleet_of
from wearcast.data.units import Fleet, Trajectory, Unit
from wearcast.estimation.options import FitOptions
from wearcast.families.threshold.fitting.estimation.curvature import axes_at
from wearcast.families.threshold.fitting.estimation.likelihood import Objective, Precision
from wearcast.families.threshold.fitting.plan import Plan

COVERAGE_2021 = {
    10: (0.923, 0.955, 0.938, 0.930),
    30: (0.938, 0.970, 0.948, 0.949),
    100: (0.959, 0.952, 0.949, 0.950),
}
"""Table 1 at an error variance of 0.5, from 1,000 replications."""
TRUTH_2021 = np.array([2, 50, 0, 0.5])
ERRORS_2019 = {
    30: ((0.52, 6.86, 0.50, 5.33, 1.26), (0.28, 5.97, 0.21, 4.91, 1.16)),
    50: ((0.26, 1.79, 0.66, 1.34, 0.99), (0.18, 1.52, 0.46, 1.32, 0.96)),
    100: ((0.10, 1.30, 0.11, 1.93, 0.91), (0.06, 1.19, 0.08, 2.00, 0.76)),
}
"""Table 2: mean squared errors by maximum likelihood and Bayesian, from 100 replications."""
TRUTH_2019 = np.array([5, 7, 6, 8, 10])


def covered(units, rng):
    """Whether the paper's Wald intervals, on its μ, λ, μ_ε and σ_ε², hold the truth."""
    times, options = np.linspace(0, 4, 11), FitOptions(model="rate-ig", method="mle")
    errors = rng.normal(0, 0.5**0.5, (units, 11)) * (times > 0)
    plan = Plan.of(fleet_of(times, np.outer(rng.wald(2, 50, units), times) + errors), options)
    system, point = plan.problem.system, plan.estimate(options).point
    axes = axes_at(Objective(system, plan.problem.observations, precision=Precision.EXACT), point)
    mean, cv, bias, sd = system.decode(point[:, None] + 1e-5 * np.c_[np.zeros(4), axes]).values()
    found = np.array([mean, mean / cv**2, bias, sd**2])
    return np.abs(found[:, 0] - TRUTH_2021) < 1.96e5 * np.linalg.norm(
        found[:, 1:] - found[:, :1], axis=1
    )


def random_rate(replications=1000):
    def rows():
        for units, published in COVERAGE_2021.items():
            rng = np.random.default_rng(units)
            ours = np.mean([covered(units, rng) for _ in range(replications)], axis=0)
            gaps = np.abs(ours - published) / np.sqrt(0.95 * 0.05 * (1 / 1000 + 1 / replications))
            yield (
                units,
                *(f"{a:.3f}, {b:.3f}" for a, b in zip(published, ours, strict=True)),
                f"{gaps.max():.1f}",
            )

    table(["Units", "μ", "λ", "μ_ε", "σ_ε²", "Largest gap, in Monte Carlo errors"], rows())


def estimates(size, rng):
    """(method, parameter), from one sample of pairs under Frank's copula."""
    u, w = rng.random((2, size))
    v = -np.log1p(w * np.expm1(-10) / (w + (1 - w) * np.exp(-10 * u))) / 10
    pairs = zip(
        stats.invgauss(5 / 7, scale=7).ppf(u), stats.invgauss(6 / 8, scale=8).ppf(v), strict=True
    )
    units = (
        Unit(
            None,
            {
                name: Trajectory.from_readings([0, 1], [0, rise])
                for name, rise in zip("ab", pair, strict=True)
            },
        )
        for pair in pairs
    )
    methods = [
        FitOptions(model="ig", copula="frank", method=each, chains=2, draws=400)
        for each in ("mle", "mcmc")
    ]
    plan = Plan.of(Fleet(tuple(units)), methods[0])
    return [
        [row["estimate"] for row in plan.estimate(each).parameters.values()] for each in methods
    ]


def copula(replications=100):
    def rows():
        for size, published in ERRORS_2019.items():
            rng = np.random.default_rng(size)
            found = np.array([estimates(size, rng) for _ in range(replications)])
            for name, own, theirs in zip(
                ("MLE", "Bayesian"), found.transpose(1, 0, 2), published, strict=True
            ):
                cells = zip(
                    own.mean(axis=0), ((own - TRUTH_2019) ** 2).mean(axis=0), theirs, strict=True
                )
                yield (
                    size,
                    name,
                    *(f"{mean:.2f} ({error:.2f}; {paper:.2f})" for mean, error, paper in cells),
                )

    table(["Pairs", "Method", "μ₁ = 5", "λ₁ = 7", "μ₂ = 6", "λ₂ = 8", "θ = 10"], rows())


if __name__ == "__main__":
    with np.errstate(all="ignore"):
        {"random-rate": random_rate, "copula": copula}[sys.argv[1]](*map(int, sys.argv[2:]))
