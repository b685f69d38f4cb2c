"""Every warning that an answer can carry. The set is closed, so codes can label a metric."""

from wearcast.messages.notices import Notice

_NOTES = {
    "ignored_readings": "{count} reading(s) were left out as bad: {which}.",
    "replacement_assumed": (
        "The readings begin again like a new part's, so a replacement at time {time:.6g} is "
        "assumed, and the answer is for the new part. An event can say what happened."
    ),
    "recorded_failure": "The unit is on record as having failed at time {time:g}.",
    "recorded_removal": (
        "The unit is on record as removed at time {time:g}. The answer is for further service."
    ),
    "initial_value_assumed": (
        "There is no reading{of} from when the unit was new, so its initial value is taken to be "
        "{value:.4g}. Add that reading, or give the unit a threshold of its own."
    ),
    "season_removed": (
        "A swing{of} of about ±{season.amplitude:.3g}, which repeats every {season.period:.4g}, is "
        "not counted as wear. Readings may touch the threshold before their trend does."
    ),
    "untrusted_units": "{count} of {total} units have a doubt. They are counted as answered.",
    "stress_ignored": "The model was fitted without a stress, so the unit's {stress:g} is unused.",
    "stress_assumed": (
        "The unit's stress has varied, and is taken to be {stress:.4g} wherever none is given: its "
        "last, or the steady one that would have worn it as much, whichever is harsher."
    ),
    "sudden_risk": (
        "Inspecting cannot prevent a sudden failure, and the chance of one before this inspection "
        "is {chance:.1%}, which is over the risk limit. Plan for it, with a spare or a standby."
    ),
    "threshold_ignored": "The model learned from failures, so the unit's threshold is unused.",
    "covariates_ignored": "The model has no covariate {which}, so that is unused.",
    "missing_covariate": "The unit's {name} is not given, so it may be like any of the fleet's.",
    "unseen_category": (
        "The fleet had no unit whose {name} was {value}, only {seen}. This one may be like any."
    ),
    "missing_sensors": "There are no recent readings of {which}. The other sensors stand in.",
    "stray_conditions": (
        "At {count} time(s) the conditions were missing or unlike the fleet's, and the sensors "
        "were not used."
    ),
    "lifetime_only": (
        "The model uses no sensor. The answer is that for any unit of this age, whatever its state."
    ),
    "averaged_readings": "{count} reading(s) were averaged with another taken at the same time.",
    "pooled_readings": (
        "{count} reading(s){of} did not move towards the threshold and were pooled with their "
        "neighbours, because this model's paths never stand still or turn back."
    ),
    "thinned_readings": (
        "The readings{of} are closer together than the fleet's, where the model knows nothing of "
        "their roughness. They were condensed to {count}, about {step:.3g} apart, with the "
        "gauge's noise averaged."
    ),
    "unused_history": (
        "Wear{of} before the first reading, at time {time:g}, was not used to learn this unit's "
        "pace. Add its reading at time {start:g}, or fit with a start value."
    ),
    "near_threshold": (
        "The gauge is noisy, and there is a {chance:.0%} chance that the true level{of} is already "
        "past the threshold. The answer assumes that it is not; take another reading."
    ),
    "missing_characteristic": (
        "There are no readings of {name}. It is taken to be a typical one that has lasted so far."
    ),
    "late_start": (
        "The fleet was first read at time {time:g}, so a new unit starts there, at about "
        "{value:g}. Fit with a start value to cover the time before."
    ),
    "extrapolation": (
        "The answer reaches to an age of {time:.4g}, and the fleet was read only up to {end:.4g}."
    ),
    "beyond_threshold": (
        "The model was fitted to readings{of} up to its own threshold of {own:g}, and this one is "
        "further. Refit with the further threshold."
    ),
    "stress_extrapolation": (
        "The stress {stress:g} is outside the tested range of {low:g} to {high:g}, by {share:.0%} "
        "of that range on the link's scale. The clock runs {factor:.3g} times as fast as at the "
        "nearest tested stress."
    ),
    "never_reached": (
        "The unit has only a {chance:.3%} chance of ever reaching the threshold, so higher "
        "percentiles are null."
    ),
    "infinite_mean": "The unit may last for ever, or very nearly, so its mean life is not finite.",
    "far_tail": "Probabilities within a millionth of 0 or 1 are extrapolated.",
}

_DOUBTS = {
    "far_extrapolation": (
        "The median life ends at over twice the age of {end:.4g} up to which the fleet was read, "
        "so it rests on the form of the curve. Check the unit of time, and refit as units age."
    ),
    "at_rest": (
        "The unit has only been at rest, and is taken to stay so. Give the stress it will run at."
    ),
    "older_than_fleet": (
        "The unit has outlived all that the model was fitted to, the oldest of which reached "
        "{end:.4g}. The answer is widened. Check the unit of time, and refit as units age."
    ),
    "unseen_regime": (
        "At {count} time(s) the conditions were missing or unlike any that the fleet ran in, and "
        "the sensors could not be used. The answer is widened. Refit with units that ran so."
    ),
    "unseen_covariate": (
        "The unit's {each.name} is {value:g}, and the fleet's were {each.low:g} to {each.high:g}. "
        "The answer is widened. Check the value and its unit."
    ),
    "few_sensors": (
        "The sensors that could be used give {share:.0%} of the usual information on one kind of "
        "wear. Restore the others."
    ),
    "own_trend": (
        "The unit's own trend reaches the threshold in {life:.4g}, much sooner than the model "
        "expects. An inspection is due by half that time."
    ),
    "season_unknown": (
        "The fleet's readings{of} swing every {season.period:.4g}, and this unit's record is too "
        "short to tell its swing from its wear."
    ),
    "too_few_units": (
        "The model was fitted to {count} unit(s), which cannot show how units differ. Refit with "
        "more."
    ),
    "units_left_out": (
        "{count} of {total} units have an error for an answer, and are left out of the expected "
        "failures. Correct them."
    ),
    "doubtful_reading": (
        "The last reading{of}, {value:g} at time {time:g}, is far nearer to failure than the ones "
        "before suggest. It is believed. Without it, the median remaining life would be {life}. "
        "Take another reading."
    ),
    "last_reading_ignored": (
        "The last reading{of}, at time {time:g}, was left out, so the answer rests on earlier "
        "ones. Take another reading. If the part or its gauge was changed, give that event."
    ),
    "recalibration_assumed": (
        "The readings{of} step back at time {time:g} and stay there, so a recalibration is "
        "assumed, and the step is not taken for a change of pace. An event can say what happened."
    ),
    "crossed_earlier": (
        "An earlier reading{of} was past the threshold and the last is not. The answer is for "
        "the next crossing."
    ),
    "overdue": (
        "The model gave this unit a chance of {chance:.1g} to be working at its stated age, so "
        "the answer is unreliable. Take a new reading."
    ),
    "unlike_population": (
        "The readings{of} are unlike those of the fleet that the model was fitted to ({how}). "
        "Check them and their units, or refit."
    ),
    "few_draws": (
        "Only about {count:.0f} of the model's draws agree with these readings, so the answer is "
        "coarse and its bounds too narrow. Refit with units like this one."
    ),
    "untested_stress": (
        "The stress {stress:g} is far harsher than any that was tested, and may bring failures of "
        "another kind. Test at that stress before relying on this."
    ),
    "threshold_behind_start": (
        "The readings{of} are {direction} from about {start:.4g}, so even a new unit is past this "
        "threshold. Check it."
    ),
    "not_converged": "The model was published although its fit had not converged. Refit it.",
}
"""Reasons not to act on an answer as it stands."""

MODEL_DOUBTS = (
    "contradicts_readings",
    "destructive_test",
    "early_failures",
    "few_failures",
    "late_entry",
    "poor_coverage",
    "ridge",
    "unlike_units",
    "worse_model",
)
"""A fit words these, and every answer repeats them."""

CODES = (*_NOTES, *_DOUBTS, *MODEL_DOUBTS)


def notice(code: str, characteristic: str = "", **details: object) -> Notice:
    of = f" of {characteristic}" if characteristic else ""
    if code in _DOUBTS:
        return Notice(code, _DOUBTS[code].format(of=of, **details), "doubt")
    return Notice(code, _NOTES[code].format(of=of, **details))
