"""Conditioning a model on each unit's readings, by importance weights and without sampling.

A fit's draws are from the posterior given the fleet. Weighting each by the likelihood of a new
unit's readings gives the posterior given that unit too. The steps are:

1. Weigh the smallest tier of draws. Most units stop here.
2. If a unit's weights are too uneven, or its draws' lives hardly overlap, go on to a larger tier.
3. If that tier is large, draw a stratified sample from it. Weighing a draw costs far less than
   finding its first passage, so this caps the work for the hardest unit.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from wearcast.families.threshold.laws.system import Observations, System
from wearcast.families.threshold.prediction.conditioning.laplace import Laplace, find_laplace
from wearcast.families.threshold.prediction.conditioning.lattices import Lattices
from wearcast.families.threshold.prediction.conditioning.quadrature import Rule, integrate
from wearcast.families.threshold.prediction.conditioning.rough_life import RoughLife, rough_lives
from wearcast.families.threshold.prediction.conditioning.sampling import sample_weights
from wearcast.families.threshold.prediction.conditioning.scenarios import Scenarios
from wearcast.families.threshold.prediction.history import History
from wearcast.families.threshold.prediction.posterior import Draws
from wearcast.numerics.arrays import Array, Floats, normalised
from wearcast.prognosis.bounds import FEWEST_STATES_FOR_ORDER_STATISTICS
from wearcast.runtime.interruption import checkpoint

# A tier of n draws serves a unit if the variance of its relative weights is below √n times this.
# That keeps the error in reliability within 0.01.
_MOST_UNEVENNESS = 0.08
# The spread of life between draws, over that within a draw, must also be below √n times this.
# That keeps the error in the bounds within 0.03.
_MOST_DRAW_RATIO = 0.09
# A tier whose bounds are order statistics has this lower limit, since those are noisier than
# moments.
_MOST_DRAW_RATIO_FOR_ORDER_STATISTICS = 0.03
# Where the draws give only the bounds around an estimate, those bounds are rough in any case. The
# limit on unevenness is then this.
_MOST_UNEVENNESS_FOR_BOUNDS_ALONE = 0.32
# The limit on the spread between draws is then this.
_MOST_DRAW_RATIO_FOR_BOUNDS_ALONE = 0.6

# A later tier is sampled if it has more scenarios than this, even on the coarsest lattice. Its
# units are then worked on one at a time.
_MOST_SCENARIOS_UNSAMPLED = 1100
# A sample has no more draws than make this many scenarios with the unit's lattice.
_MOST_SAMPLED_SCENARIOS = 16_000

# A unit takes no later tier whose weighing would need more densities than this, which is about a
# third of a second's work.
_MOST_DENSITIES = 2e7
# A batch has at most this many elements in an array of units × steps × draws × nodes. Such an array
# takes about 3 MB.
_MOST_BATCH_ELEMENTS = 400_000
# In that count, each of the first two effects multiplies the nodes by this.
_TYPICAL_NODES_PER_EFFECT = 8
# A unit counts for at least this many draws, since a single draw gets more nodes.
_LEAST_COUNTED_DRAWS = 24
# A unit counts for at least this many steps, since its survival is found at about so many times.
_LEAST_COUNTED_STEPS = 24


def condition(
    system: System, tiers: Sequence[Draws], histories: Sequence[History], bounds_alone: bool = False
) -> Iterator[Scenarios]:
    """Yield the units' scenarios, in groups. A unit that no draw can explain is left out."""
    pending: list[list[History]] = [list(histories), *([] for _ in tiers[1:])]
    for position, tier in enumerate(tiers):
        is_sampled = position > 0 and len(tier) * _fewest_nodes(system) > _MOST_SCENARIOS_UNSAMPLED
        alone = is_sampled or system.several
        for units in _batches(system, len(tier), pending[position], alone):
            checkpoint()
            batch = _Batch.of(system, tier, units, state_weights=tiers[0].weights)
            for scenarios in batch.coarsely_weighed() if is_sampled else batch.weighed():
                life, weights = scenarios.rough_life, scenarios.draw_weights
                needed = draws_needed(tier.weights, weights, life.draw_ratio, bounds_alone)
                finished = weights.any(axis=1) & np.isfinite(life.centre)
                for unit in np.flatnonzero(~(needed < len(tier))).tolist():
                    history = scenarios.histories[unit]
                    if later := _later_tier(system, tiers, position, history, needed[unit]):
                        pending[later].append(history)
                        finished[unit] = False
                if is_sampled and finished.all():
                    yield batch.sample(scenarios)
                elif finished.any():
                    yield scenarios.take(np.flatnonzero(finished))


def draws_needed(prior: Floats, posterior: Floats, draw_ratio: Array, bounds_alone: bool) -> Array:
    """Return how many draws a unit needs, given a tier's weights before and after its readings."""
    mean_square = (posterior**2 / prior).sum(axis=-1)
    unevenness = np.where(mean_square > 0, mean_square - 1, np.inf)
    most_unevenness, most_ratio = _MOST_UNEVENNESS, _MOST_DRAW_RATIO
    if bounds_alone:
        most_unevenness = _MOST_UNEVENNESS_FOR_BOUNDS_ALONE
        most_ratio = _MOST_DRAW_RATIO_FOR_BOUNDS_ALONE
    elif prior.size >= FEWEST_STATES_FOR_ORDER_STATISTICS:
        most_ratio = _MOST_DRAW_RATIO_FOR_ORDER_STATISTICS
    return np.maximum(unevenness / most_unevenness, draw_ratio / most_ratio) ** 2


def _later_tier(
    system: System, tiers: Sequence[Draws], position: int, history: History, needed: float
) -> int | None:
    """Return the first later tier that is large enough, or else the last that can be afforded."""
    most_draws = _MOST_DENSITIES / (
        _fewest_nodes(system) * max(history.steps, _LEAST_COUNTED_STEPS)
    )
    affordable = [at for at in range(position + 1, len(tiers)) if len(tiers[at]) < most_draws]
    large_enough = [at for at in affordable if len(tiers[at]) > needed]
    return min(large_enough, default=max(affordable, default=None))


def _fewest_nodes(system: System) -> int:
    return len(Lattices(system, draws=1).coarsest().log_weights)


def _batches(
    system: System, draws: int, histories: Sequence[History], alone: bool
) -> Iterator[tuple[History, ...]]:
    """Yield histories of like length together, so that little of an array is padding.

    With `alone`, each history is a batch by itself.
    """
    nodes = _TYPICAL_NODES_PER_EFFECT ** min(len(system.effects), 2)
    longest_first, start = sorted(histories, key=lambda history: -history.steps), 0
    while start < len(longest_first):
        steps = max(longest_first[start].steps, _LEAST_COUNTED_STEPS)
        elements_per_unit = max(draws, _LEAST_COUNTED_DRAWS) * steps * nodes
        size = 1 if alone else max(_MOST_BATCH_ELEMENTS // elements_per_unit, 1)
        yield tuple(longest_first[start : start + size])
        start += size


@dataclass(frozen=True, eq=False, kw_only=True)
class _Batch:
    """Some units under one set of draws, with their effects located but not yet integrated."""

    system: System
    histories: tuple[History, ...]
    observations: Observations
    draws: Draws
    state_weights: Floats
    laplace: Laplace
    rough_life: RoughLife

    @classmethod
    def of(
        cls, system: System, draws: Draws, histories: tuple[History, ...], state_weights: Floats
    ) -> "_Batch":
        paths = [[part.path for part in history.characteristics] for history in histories]
        observations = Observations.of(paths)
        laplace = find_laplace(system, draws.values, observations)
        rough_life = rough_lives(system, draws, laplace, observations, histories)
        if Lattices(system, len(draws)).follow_life:
            laplace = laplace.turned(rough_life.steepest_angle)
        return cls(
            system=system,
            histories=histories,
            observations=observations,
            draws=draws,
            state_weights=state_weights,
            laplace=laplace,
            rough_life=rough_life,
        )

    def weighed(self) -> Iterator[Scenarios]:
        """Yield the scenarios of the units that need each lattice."""
        lattices = self._lattices
        choices = lattices.choose(self.rough_life)
        for spacing, blur in dict.fromkeys(choices):
            units = np.flatnonzero([choice == (spacing, blur) for choice in choices])
            batch, short = self._take(units), lattices.short(spacing)
            scenarios = batch._integrate(short, blur)
            is_far = lattices.needs_long(short, scenarios.node_weights, scenarios.draw_weights)
            if not is_far.all():
                yield scenarios.take(np.flatnonzero(~is_far))
            if is_far.any():
                far_from_normal = batch._take(np.flatnonzero(is_far))
                yield far_from_normal._integrate(lattices.long(spacing), blur)

    def coarsely_weighed(self) -> Iterator[Scenarios]:
        """Yield all the units' scenarios, on a lattice that serves only to weight the draws."""
        yield self._integrate(self._lattices.coarsest())

    def sample(self, coarse: Scenarios) -> Scenarios:
        """Return one unit's scenarios on a sample of its coarsely weighted draws.

        The fleet's states and the likeliest draw stay among the draws, even if they have no weight.
        """
        ((spacing, _),) = self._lattices.choose(self.rough_life)
        nodes = len(Lattices(self.system, draws=2).short(spacing).log_weights)
        shares = sample_weights(coarse, most_strata=_MOST_SAMPLED_SCENARIOS // nodes)
        posterior = coarse.draw_weights[0]
        always_kept = np.append(np.arange(self.state_weights.size), coarse.likeliest_draws)
        kept = np.union1d(always_kept, np.flatnonzero(shares))
        # The likelihood is divided out of each share, since the finer lattice brings it back in.
        weights = np.where(shares > 0, shares * self.draws.weights / posterior, 0.0)
        sample = replace(self.draws, weights=weights).take(kept)
        (scenarios,) = replace(self, draws=sample, laplace=self.laplace.of_draws(kept)).weighed()
        return replace(
            scenarios,
            likeliest_draws=kept.searchsorted(coarse.likeliest_draws),
            effective_draws=coarse.effective_draws,
            tier_effective_draws=coarse.tier_effective_draws,
        )

    @property
    def _lattices(self) -> Lattices:
        return Lattices(self.system, len(self.draws))

    def _take(self, units: Array) -> "_Batch":
        if len(units) == len(self.histories):
            return self
        return replace(
            self,
            histories=tuple(self.histories[unit] for unit in units),
            observations=self.observations.take(units),
            laplace=self.laplace.take(units),
            rough_life=self.rough_life.take(units),
        )

    def _integrate(self, lattice: Rule, blur: float = 0.0) -> Scenarios:
        draws = self.draws
        integral = integrate(self.system, draws.values, self.observations, self.laplace, lattice)
        weights, _ = normalised(integral.log_likelihood + np.log(draws.weights), axis=1)
        return Scenarios(
            system=self.system,
            histories=self.histories,
            observations=self.observations,
            rough_life=self.rough_life,
            draws=draws,
            state_weights=self.state_weights,
            scores=integral.scores,
            node_weights=integral.node_weights,
            draw_weights=weights,
            likeliest_draws=weights.argmax(axis=1),
            effective_draws=1 / (weights**2).sum(axis=1),
            tier_effective_draws=float(1 / (draws.weights @ draws.weights)),
            blur=blur,
        )
