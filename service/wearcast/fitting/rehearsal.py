"""Predicting the training units' own lives, quickly enough to do it for many models."""

from collections.abc import Sequence

import numpy as np

from wearcast.models import quadrature
from wearcast.models.arrays import Floats, Params
from wearcast.models.system import Evidence, System
from wearcast.prediction.cases import Case
from wearcast.prediction.outlook import Outlook


def failure_curves(system: System, p: Params, cases: Sequence[Case], remaining: Floats) -> Floats:
    """(time, case): the chance of having failed. `p` may differ from case to case."""
    data = Evidence.of([[track.path for track in case.tracks] for case in cases])
    effects = len(system.effects)
    nodes = quadrature.rule(effects, 0.3 if effects < 2 else 0.7, 3.4)
    scores, weights, _ = quadrature.integrate(
        system, p, data, quadrature.locate(system, p, data), nodes
    )
    own = system.personalise(p, scores)[0]
    outlook = Outlook.of(0, system.characteristics[0], own, data.panels[0], cases)
    times = np.concatenate([0 * remaining[:1], remaining])[:, None, :, None]
    survival = (outlook.survival(times) * weights).sum(axis=1)[..., 0]
    return 1 - survival[1:] / survival[0]
