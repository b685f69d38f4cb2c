"""Weighing "no change" against a lasting change at each of some past times, for one unit.

Each is a hypothesis with a prior chance. Under each, the unit's effects and the factor of the
change are integrated out together, by the adaptive quadrature of `conditioning/`. The hypotheses
take the place of units in its arrays, so they are all worked on at once.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wearcast.families.threshold.laws.pace_change import (
    CHANGE_DIRECTION,
    CHANGE_TIME,
    SLOWING_SHARE,
)
from wearcast.families.threshold.laws.panel import Path
from wearcast.families.threshold.laws.system import Observations
from wearcast.families.threshold.prediction.changes.scan import Scan
from wearcast.families.threshold.prediction.changes.subject import Subject
from wearcast.families.threshold.prediction.conditioning.laplace import find_laplace, log_joint
from wearcast.families.threshold.prediction.conditioning.quadrature import integrate, lattice_rule
from wearcast.numerics.arrays import Floats, Params, normalised, weighted_quantiles
from wearcast.prognosis.prognosis import LIKELY

# A change is tried this many steps to each side of where the scan found it likeliest. The times are
# closest there, since a plain change can be placed within a step and a faint one cannot.
_STEPS_ASIDE = np.array([0, 0.5, 1, 2, 4, 8, 16, 32, 64, 128, 256])
# It is also tried this many steps before the last reading, where a change has had no time to show.
_STEPS_BEFORE_THE_END = np.array([0.5, 1, 2])
# The times are laid out at most this often. Each laying at least halves the distance to the best.
_MOST_PLACINGS = 6
# A rise of less than this share of the expected one cannot be a sign of a faster pace.
_LEAST_RATIO_TO_SHOW_A_CHANGE = 0.5
# A time is dropped before the quadrature if its log odds are this far below the likeliest time's.
# It is then some 400 times less likely.
_NEGLIGIBLE_LOG_ODDS = 6.0
# With the factor and 0, 1 or more other effects, the nodes are this many sd apart.
_NODE_SPACINGS = (0.15, 0.6, 1.0)
# The nodes reach this many sd before they are stretched, which leaves out about 10⁻³ of the weight.
_NODE_REACH = 3.3
# The modes are located to this many sd, which is well within the reach of the nodes.
_MODE_TOLERANCE = 1.0
# A fit leaves out the readings after this percentile of a change's time. It is early, since a
# reading too few costs far less than one too many.
_EARLY_PROBABILITY = 0.2


@dataclass(frozen=True, eq=False, kw_only=True)
class Evidence:
    """The posterior over the hypotheses that count. The first of them is that of no change."""

    subject: Subject
    path: Path
    clock: Floats
    """The age at each reading, on a typical unit's clock."""
    direction: float
    times: Floats
    """The time of each hypothesis's change. That of the first is infinite."""
    chances: Floats
    scores: Floats
    """The (effect, node, hypothesis) scores. The last effect is the factor of the change."""
    node_weights: Floats
    """The (node, hypothesis) weights, which sum to one over the nodes."""
    log_likelihood: float
    """The log density of the readings over all the hypotheses."""

    @property
    def chance(self) -> float:
        """The probability that the pace has changed."""
        return float(self.chances[1:].sum())

    @property
    def is_likely(self) -> bool:
        return self.chance > LIKELY

    @property
    def unchanged_until(self) -> float:
        """A time by which the change, if there was one, had probably not yet come."""
        running = self.chances[1:].cumsum()
        return float(self.times[1 + running.searchsorted(_EARLY_PROBABILITY * running[-1])])

    @property
    def time(self) -> float:
        """The likeliest time of the change, if there was one."""
        return float(self.times[1 + self.chances[1:].argmax()])

    @cached_property
    def weights_if_changed(self) -> Floats:
        """The (node, hypothesis) weights without the first hypothesis. They sum to one."""
        weights = self.node_weights[:, 1:] * self.chances[1:]
        return np.asarray(weights / weights.sum())

    @cached_property
    def score_of_factor(self) -> float:
        """The median score of the factor, if there was a change."""
        scores, weights = self.scores[-1, :, 1:].ravel(), self.weights_if_changed.ravel()
        return float(weighted_quantiles(scores, weights, (0.5,))[0])

    @property
    def factor(self) -> float:
        return float(self.subject.changes.factor(self.score_of_factor, self.direction))


class _Hypotheses(NamedTuple):
    """Each field has a value for each hypothesis. The first is that of no change."""

    positions: Floats
    """Where each change lies among the readings, where 2.5 is between the third and the fourth."""
    times: Floats
    log_priors: Floats


def weigh(subject: Subject, path: Path, scan: Scan) -> Evidence:
    alone = Observations.of([[path]])
    clock = subject.clock(alone.panels[0])[:, 0]
    system, step = subject.system_with_factor, subject.characteristic.scale.step

    def parameters(times: Floats) -> Params:
        directions = np.where(np.isfinite(times), scan.direction, 1.0)
        of_change = {CHANGE_TIME: times[:, None], CHANGE_DIRECTION: directions[:, None]}
        return {**subject.p, **subject.changes.parameters(step), **of_change}

    # The scan may be some steps out. A likely change is then tried again around its best time.
    for _ in range(_MOST_PLACINGS):
        positions, times, log_priors = _hypotheses(subject, path, clock, scan)
        every = np.arange(times.size)
        p, data = parameters(times), alone.take(0 * every)
        laplace = find_laplace(system, p, data, tolerance=_MODE_TOLERANCE)
        at_modes = log_joint(system, p, data, laplace.centre[:, None])[0] + laplace.log_volume
        rough = np.nan_to_num(at_modes[:, 0] + log_priors, nan=-np.inf)
        best = rough.argmax()
        if best == 0 or abs(positions[best] - scan.split) < 1:
            break
        scan = scan._replace(split=int(positions[best]))
    kept = every[(every == 0) | (rough >= rough[1:].max() - _NEGLIGIBLE_LOG_ODDS)]

    effects = len(system.effects)
    spacing = _NODE_SPACINGS[min(effects, len(_NODE_SPACINGS)) - 1]
    nodes = lattice_rule(effects, spacing, _NODE_REACH)
    integral = integrate(
        system, parameters(times[kept]), alone.take(0 * kept), laplace.take(kept), nodes
    )
    by_hypothesis = integral.log_likelihood[:, 0]
    if scan.direction > 0:
        # The wider normal law of a faster pace would otherwise take a short step for a sign of it.
        splits = np.minimum(positions[kept], scan.ratios.size - 1).astype(int)
        fell_short = scan.ratios[splits] < _LEAST_RATIO_TO_SHOW_A_CHANGE
        by_hypothesis = np.where(
            fell_short, np.minimum(by_hypothesis, by_hypothesis[0]), by_hypothesis
        )
    chances, log_likelihood = normalised(by_hypothesis + log_priors[kept], axis=0)
    return Evidence(
        subject=subject,
        path=path,
        clock=clock,
        direction=scan.direction,
        times=times[kept],
        chances=chances,
        scores=integral.scores[..., 0],
        node_weights=integral.node_weights[..., 0],
        log_likelihood=float(log_likelihood),
    )


def _hypotheses(subject: Subject, path: Path, clock: Floats, scan: Scan) -> _Hypotheses:
    """Return the times at which to try a change, with their prior chances.

    A time stands for all those that are nearer to it than to another. The first reading also stands
    for all the time before it.
    """
    around_split = scan.split + np.concatenate([-_STEPS_ASIDE, _STEPS_ASIDE])
    positions = np.concatenate([[0], around_split, path.steps - _STEPS_BEFORE_THE_END])
    positions = np.unique(
        positions[(positions == 0) | ((positions > 0) & (positions < path.steps))]
    )
    readings = np.arange(path.steps + 1)
    ends = np.interp([*(positions[1:] + positions[:-1]) / 2, path.steps], readings, clock)
    hazards = subject.changes.cumulative_hazard(np.append(0.0, ends))
    log_chances = np.log(-np.expm1(-np.diff(hazards))) - hazards[:-1]
    if scan.direction < 0:
        log_chances += np.log(SLOWING_SHARE)
    return _Hypotheses(
        positions=np.append(np.inf, positions),
        times=np.append(np.inf, np.interp(positions, readings, path.times)),
        log_priors=np.append(-hazards[-1], log_chances),
    )
