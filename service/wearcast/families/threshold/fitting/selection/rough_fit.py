"""A candidate's quick fit, and the finer check that says whether it can be believed.

The search integrates each unit's effects on a few Gauss nodes, and stops early. That is sound while
a unit's posterior is nearly normal. With an effect on the noise it may be a funnel, or have two
peaks, and the likelihood then depends on where the search for its mode began. The optimiser climbs
those errors, and rounding decides where it ends. So each fit is checked in three ways:

1. Finding the units' modes afresh must give the value that the optimiser saw.
2. A fine lattice must give each unit the likelihood that the Gauss nodes gave.
3. With the gradient from a lattice, a Newton step must have little left to gain.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wearcast.families.threshold.fitting.estimation.likelihood import Objective, Precision
from wearcast.families.threshold.fitting.estimation.optimum import maximise
from wearcast.families.threshold.fitting.leave_one_out import LeftOut
from wearcast.families.threshold.fitting.problem import Problem
from wearcast.numerics.arrays import Floats

# A rough fit stops at gains in log density below this, which change no model's rank.
_ROUGH_FIT_TOLERANCE = 0.02
# Each check allows this error in log density, which is 1 in AIC. Sound fits stay below half of it.
_LARGEST_ERROR = 0.5


class RoughFit(NamedTuple):
    point: Floats
    """The coordinates of the mode."""
    log_likelihood: float
    """This is by the fine lattice."""
    is_precise: bool
    left_out: LeftOut


def fit_roughly(problem: Problem, near: Mapping[str, float]) -> RoughFit:
    """Find the mode under the default prior. `near` has a similar model's coordinates, by name."""
    quick = Objective.under_default_prior(problem).quick
    optimum = maximise(quick, starts=1, tolerance=_ROUGH_FIT_TOLERANCE, near=near)
    point = optimum.point
    fine = replace(quick, precision=Precision.EXACT)
    by_quick, by_fine = (objective.by_unit(point[:, None]) for objective in (quick, fine))
    afresh = quick.total(point[:, None], by_quick)[0]
    left_out = LeftOut.of(quick, point)
    _, gradient = replace(quick, precision=Precision.ROUGH).value_and_gradient(point)
    newton_step = gradient @ left_out.axes
    errors = [
        abs(afresh - optimum.value),
        np.linalg.norm(by_quick - by_fine),
        newton_step @ newton_step / 2,
    ]
    return RoughFit(
        point=point,
        log_likelihood=float(by_fine.sum() + problem.log_jacobian.sum()),
        is_precise=all(error < _LARGEST_ERROR for error in errors),
        left_out=left_out,
    )
