"""A greedy search among the models of one characteristic, which changes one part at a time.

1. Try each curve, under a Wiener process whose units differ in speed.
2. On the best two so far, try each other process, and measurement error.
3. On the best two, try each set of unit effects. On the best, try Hjorth's bathtub curve.
4. On the best, try each curve again.

Each candidate is fitted roughly under the weak default prior, starting from the most similar of
those before it, which takes a fraction of a second. It is then checked, and scored on held-out
lives, and `ranking.py` puts the candidates in order.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from wearcast.data.units import Fleet
from wearcast.errors import InputError
from wearcast.estimation.options import FitOptions
from wearcast.families.threshold.fitting.calibration import roughly_calibrated_scores
from wearcast.families.threshold.fitting.formulation import formulate
from wearcast.families.threshold.fitting.own_cases import OwnCases, wear_cases
from wearcast.families.threshold.fitting.preparation import cut_at_failure
from wearcast.families.threshold.fitting.selection.agreement import contradicts_readings, levels_off
from wearcast.families.threshold.fitting.selection.ranking import Candidate, Trial, rank_candidates
from wearcast.families.threshold.fitting.selection.rough_fit import fit_roughly
from wearcast.families.threshold.laws.characteristic import Characteristic
from wearcast.families.threshold.laws.copulas import INDEPENDENT
from wearcast.families.threshold.laws.registry import MODEL_IDS
from wearcast.runtime.parallel import side_by_side
from wearcast.validation.fit_checks.calibration import FEWEST_PREDICTIONS

# The search has the four stages that are listed above.
_STAGES = 4
# Stages 2 and 3 vary this many of the best candidates, so that one early mistake is not final.
_LEADERS_VARIED = 2
# These curves are tried, by their names in a model's id. The empty name is the straight line.
_CURVES = ("", "power", "exponential", "additive")
# These processes are tried in place of the Wiener process.
_OTHER_PROCESSES = ("gamma", "ig", "gbm")
# These sets of effects are tried in place of `speed` alone. The empty name is no effect.
_OTHER_EFFECTS = ("", "drift", "speed-shape", "speed-volatility")
# Hjorth's curve is tried with these processes.
_BATHTUB_PROCESSES = ("wiener", "gamma", "ig")
# Cutting the paths at failure is worth trying only if it leaves less than this share of the
# readings.
_LARGEST_SHARE_LEFT_BY_A_CUT = 0.95
# Fewer units than this cannot show that units are alike, so their model must have an effect.
_FEWEST_UNITS_FOR_NO_EFFECT = 8
# A model must extrapolate if the median unit went no more than this share of the way to failure.
_EXTRAPOLATING_BELOW_SHARE = 0.8


@dataclass(eq=False, kw_only=True)
class Search:
    """The fleet and the options are of this one characteristic. `run` fills in the results."""

    fleet: Fleet
    characteristic: Characteristic
    threshold: float
    options: FitOptions
    most_effects: int
    trials: dict[Candidate, Trial] = field(default_factory=dict, init=False)
    refusals: dict[Candidate, InputError] = field(default_factory=dict, init=False)
    """The candidates that could not be fitted, each with the reason."""

    @cached_property
    def cases(self) -> OwnCases | None:
        """The held-out cases to score candidates on, or None if there are too few for a score."""
        every_unit = range(len(self.fleet.units))
        cases = wear_cases(self.fleet, every_unit, self.characteristic, self.threshold)
        return cases if len(cases) >= FEWEST_PREDICTIONS else None

    @cached_property
    def _must_extrapolate(self) -> bool:
        """Whether a typical unit's record stops well short of the threshold."""
        part = self.characteristic
        rises = [
            (part.sign * (path.values - part.start.value)).max()
            for path in self.fleet.trajectories(part.name)
        ]
        way_to_failure = part.sign * (self.threshold - part.start.value)
        return bool(np.median(rises) <= _EXTRAPOLATING_BELOW_SHARE * way_to_failure)

    def run(self) -> None:
        straight_lines = [
            Candidate(
                process="wiener",
                curve="",
                effects="speed",
                measurement_error=bool(self.options.measurement_error),
                until_failure=until_failure,
            )
            for until_failure in self._choices_of_until_failure()
        ]
        curved = [replace(line, curve=curve) for curve in _CURVES for line in straight_lines]
        self._run_stage(1, curved)
        if not self.trials:
            raise self.refusals.get(straight_lines[0]) or next(iter(self.refusals.values()))

        leaders = self._by_merit()[:_LEADERS_VARIED]
        varied = [replace(leader, process=name) for leader in leaders for name in _OTHER_PROCESSES]
        varied += [replace(leader, measurement_error=True) for leader in leaders]
        self._run_stage(2, varied)

        leaders = self._by_merit()[:_LEADERS_VARIED]
        varied = [replace(leader, effects=name) for leader in leaders for name in _OTHER_EFFECTS]
        bathtub = replace(leaders[0], curve="hjorth", effects="re")
        varied += [replace(bathtub, process=name) for name in _BATHTUB_PROCESSES]
        self._run_stage(3, varied)

        best = self._by_merit()[0]
        self._run_stage(4, [replace(best, curve=curve) for curve in _CURVES])

    def ranked(self) -> list[Candidate]:
        """Return the candidates by merit, but with those that contradict the readings last.

        Such a candidate can score well from a unit's later readings, and still be far out for a new
        unit. It may lead the search, since one of its neighbours may be sound.
        """
        return sorted(
            self._by_merit(), key=lambda candidate: self.trials[candidate].contradicts_readings
        )

    def _by_merit(self) -> list[Candidate]:
        """Return the candidates that passed the finer check, best first, or all if none did."""
        precise = {candidate: trial for candidate, trial in self.trials.items() if trial.is_precise}
        return rank_candidates(precise or self.trials, self._must_extrapolate)

    def candidate_at(self, rank: int) -> Candidate:
        """Return the candidate of this rank, counted from 0, or the worst if fewer were fitted."""
        ranked = self.ranked()
        return ranked[min(rank, len(ranked) - 1)]

    def _choices_of_until_failure(self) -> tuple[bool, ...]:
        """Return what the user asked for, or else both choices if they would differ enough."""
        if self.options.until_failure is not None:
            return (bool(self.options.until_failure),)
        readings_left = cut_at_failure(self.fleet, self.characteristic, self.threshold).readings
        if readings_left < _LARGEST_SHARE_LEFT_BY_A_CUT * self.fleet.readings:
            return (False, True)
        return (False,)

    def _run_stage(self, stage: int, candidates: Iterable[Candidate]) -> None:
        """Fit, side by side, those of the candidates that are allowed and have not been tried."""
        tried = self.trials.keys() | self.refusals.keys()
        new = [
            candidate
            for candidate in dict.fromkeys(candidates)
            if candidate not in tried and self._is_allowed(candidate)
        ]
        # The slowest go first, so that no core is left with one of them at the end.
        new.sort(key=lambda candidate: (candidate.effect_count < 2, -candidate.bends))
        fitted = self._by_merit()

        def attempt(candidate: Candidate) -> Trial | InputError:
            nearest = min(fitted, key=candidate.differences_from, default=None)
            try:
                return self._fit(
                    candidate, near=self.trials[nearest].coordinates if nearest else {}
                )
            except InputError as error:
                return error

        def report(done: int) -> None:
            self.options.report(
                "Choosing a model", (stage - 1) * len(new) + done, _STAGES * len(new)
            )

        results = side_by_side([partial(attempt, candidate) for candidate in new], report)
        for candidate, result in zip(new, results, strict=True):
            if isinstance(result, Trial):
                self.trials[candidate] = result
            else:
                self.refusals[candidate] = result

    def _is_allowed(self, candidate: Candidate) -> bool:
        # Neither a copula nor a process that only rises can have measurement error.
        has_copula = self.options.copula not in (None, INDEPENDENT)
        if candidate.measurement_error and (has_copula or candidate.process in ("gamma", "ig")):
            return False
        if len(self.fleet.units) < _FEWEST_UNITS_FOR_NO_EFFECT and not candidate.effects:
            return False
        return candidate.id in MODEL_IDS and candidate.effect_count <= self.most_effects

    def _fit(self, candidate: Candidate, near: Mapping[str, float]) -> Trial:
        """Fit and score a candidate, starting from the coordinates `near`."""
        fleet = self.fleet
        if candidate.until_failure:
            fleet = cut_at_failure(fleet, self.characteristic, self.threshold)
        options = replace(
            self.options, model=candidate.id, measurement_error=candidate.measurement_error
        )
        problem = formulate(fleet, options)
        problem.system.characteristics[0].check_values(self.threshold, "threshold")
        fit = fit_roughly(problem, near)
        return Trial(
            scores=roughly_calibrated_scores(fit.left_out, self.cases) if self.cases else None,
            aic=2 * fit.point.size - 2 * fit.log_likelihood,
            readings_hash=problem.readings_hash,
            steps=int(problem.steps.sum()),
            is_precise=fit.is_precise,
            contradicts_readings=contradicts_readings(problem, fit.point),
            levels_off=levels_off(problem, fit.point, self.threshold),
            coordinates=problem.system.coordinates_by_name(fit.point),
        )
