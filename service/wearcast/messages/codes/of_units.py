"""The warnings that an answer can carry about its own unit.

In a template, `{of}` becomes " of " and the name of a characteristic, where there are several.
"""

from wearcast.messages.codes.entry import Entry

DOUBTS = {
    "doubtful_reading": Entry(
        meaning="The last reading leaps towards failure. The message gives the life without it.",
        template=(
            "The last reading{of}, {value:g} at time {time:g}, is far nearer to failure than the "
            "ones before suggest. The answer uses it. Without it, the median remaining life would "
            "be {life}. Take another reading."
        ),
    ),
    "last_reading_ignored": Entry(
        meaning="The last reading was left out, so the answer rests on earlier ones.",
        template=(
            "The last reading{of}, at time {time:g}, was left out, so the answer rests on earlier "
            "ones. Take another reading. If the part or its gauge was changed, give that event."
        ),
    ),
    "recalibration_assumed": Entry(
        meaning="The readings stepped back and stayed there, as after a change of gauge.",
        template=(
            "The readings{of} step back at time {time:g} and stay there, so a recalibration is "
            "assumed, and the step is not taken for a change of pace. An event can say what "
            "happened."
        ),
    ),
    "unlike_population": Entry(
        meaning="The readings are unlike those of the fleet that the model was fitted to.",
        template=(
            "The readings{of} are unlike those of the fleet that the model was fitted to ({how}). "
            "Check them and their units, or refit."
        ),
    ),
    "worn_for_age": Entry(
        meaning="The unit is far more worn than any of the fleet was at its age.",
        template=(
            "The readings{of} show far more wear than any of the fleet had at this age, so the "
            "answer errs towards a shorter life. If the times count from when readings began, and "
            "not from new, set age_known to false or give --age-unknown."
        ),
    ),
    "few_draws": Entry(
        meaning="Few of the model's posterior draws agree with the readings.",
        template=(
            "Only about {count:.0f} of the model's posterior draws agree with these readings, so "
            "the answer is coarse and its bounds are too narrow. Refit with units like this one."
        ),
    ),
    "overdue": Entry(
        meaning="The model hardly allows the unit to be working at its stated age.",
        template=(
            "The model gave this unit a chance of {chance:.1g} to be working at its stated age, so "
            "the answer is unreliable. Take a new reading."
        ),
    ),
    "crossed_earlier": Entry(
        meaning="An earlier reading was past the threshold, and the last is not.",
        template=(
            "An earlier reading{of} was past the threshold and the last is not. The answer is for "
            "the next crossing."
        ),
    ),
    "threshold_behind_start": Entry(
        meaning="Even a new unit is past the threshold that was asked for.",
        template=(
            "The readings{of} are {direction} from about {start:.4g}, so even a new unit is past "
            "this threshold. Check it."
        ),
    ),
    "far_extrapolation": Entry(
        meaning="The median life, or for lifetimes an age asked about, is over twice the fleet's.",
        template=(
            "The median life ends at over twice the age of {end:.4g} up to which the fleet was "
            "read, so it rests on the form of the curve. Check the unit of time, and refit as "
            "units age."
        ),
    ),
    "own_trend": Entry(
        meaning=(
            "The unit has left its fleet's path. Its pace has changed in a way that the fleet "
            "did not show, or its readings go on where the model's curve levels off."
        ),
        template=(
            "{how}. By the unit's own trend, its remaining life is about {life:.4g}. Check the "
            "unit and its gauge, and take more readings soon."
        ),
    ),
    "season_unknown": Entry(
        meaning="The unit's record is too short to tell its seasonal swing from its wear.",
        template=(
            "The fleet's readings{of} swing every {season.period:.4g}, and this unit's record is "
            "too short to tell its swing from its wear."
        ),
    ),
    "baseline_unknown": Entry(
        meaning="The unit's record is too short to show its ordinary level, and so a warning.",
        template=(
            "This model sees a warning by comparing a unit with its own earlier readings, and "
            "this unit has too few, so its life may be far shorter. Send readings that cover at "
            "least the last {span:.4g} of its service. Those before a recalibration do not count."
        ),
    ),
    "untested_stress": Entry(
        meaning="A stress to come is harsher than any tested, by over half the tested range.",
        template=(
            "The stress {stress:g} is far harsher than any that was tested, and may bring failures "
            "of another kind. Test at that stress before relying on this."
        ),
    ),
    "at_rest": Entry(
        meaning="The unit has only been at rest, and no stress was given for its future.",
        template=(
            "The unit has only been at rest, and is taken to stay so. Give the stress it will run "
            "at."
        ),
    ),
    "older_than_fleet": Entry(
        meaning="The unit has outlived the fleet of a run-to-failure model.",
        template=(
            "The unit has outlived every unit that the model was fitted to, the oldest of which "
            "reached {end:.4g}. The answer is widened. Check the unit of time, and refit as units "
            "age."
        ),
    ),
    "unseen_regime": Entry(
        meaning="The unit's conditions were missing or new, so its sensors could not be used.",
        template=(
            "At {count} time(s) the conditions were missing or unlike any that the fleet ran in, "
            "and the sensors could not be used. The answer is widened. Refit with units that ran "
            "in such conditions."
        ),
    ),
    "unseen_covariate": Entry(
        meaning="A covariate is far outside the fleet's range.",
        template=(
            "The unit's {each.name} is {value:g}, and the fleet's were {each.low:g} to "
            "{each.high:g}. The answer is widened. Check the value and its unit."
        ),
    ),
    "uncertain_law": Entry(
        meaning="Laws of lifetime that fit about equally well differ at the ages asked about.",
        template=(
            "The data cannot tell the {kind} law from the {harsh} one, and within {horizon:.4g} "
            "they give risks of {least:.1%} and {most:.1%}. The answer and its bounds allow for "
            "both. Go by the lower bound, or refit with --lifetimes and the --model that you trust."
        ),
    ),
    "few_sensors": Entry(
        meaning="The sensors that are left give too little of the usual information.",
        template=(
            "The sensors that could be used give {share:.0%} of the usual information on one kind "
            "of wear. Restore the other sensors."
        ),
    ),
    "units_left_out": Entry(
        meaning="Some units of a `fleet` request have errors, and are not counted.",
        template=(
            "{count} of {total} units could not be answered, and are left out of the expected "
            "failures. Correct the errors in their results."
        ),
    ),
}

NOTES = {
    "ignored_readings": Entry(
        meaning="Some readings were left out as bad.",
        template="{count} reading(s) were left out as bad: {which}.",
    ),
    "replacement_assumed": Entry(
        meaning="The readings began again like a new part's. This is a doubt until it has three.",
        template=(
            "The readings begin again like a new part's, so a replacement at time {time:.6g} is "
            "assumed, and the answer is for the new part. An event can say what happened."
        ),
    ),
    "recorded_failure": Entry(
        meaning="The unit's events say that it failed.",
        template="The unit is on record as having failed at time {time:g}.",
    ),
    "recorded_removal": Entry(
        meaning="The unit's events say that it was removed.",
        template=(
            "The unit is on record as removed at time {time:g}. The answer is for further service."
        ),
    ),
    "initial_value_assumed": Entry(
        meaning="A relative threshold rests on an extrapolated initial value.",
        template=(
            "There is no reading{of} from when the unit was new, so its initial value is taken to "
            "be {value:.4g}. Add that reading, or give the unit a threshold of its own."
        ),
    ),
    "season_removed": Entry(
        meaning="A swing that repeats was not counted as wear.",
        template=(
            "A swing{of} of about ±{season.amplitude:.3g}, which repeats every "
            "{season.period:.4g}, is not counted as wear. Readings may touch the threshold before "
            "their trend does."
        ),
    ),
    "untrusted_units": Entry(
        meaning=(
            "Some units of a `fleet` request have a doubt. This is itself a doubt if most have."
        ),
        template=(
            "{count} of {total} units have a doubt. They still count in the expected failures."
        ),
    ),
    "stress_ignored": Entry(
        meaning="A stress was given, and the model has none.",
        template="The model was fitted without a stress, so the unit's {stress:g} is unused.",
    ),
    "stress_assumed": Entry(
        meaning="The unit's stress has varied, so one was assumed wherever none is given.",
        template=(
            "The unit's stress has varied. Wherever none is given, it is taken to be {stress:.4g}. "
            "That is the harsher of its last stress and the steady stress that would have worn it "
            "as much."
        ),
    ),
    "sudden_risk": Entry(
        meaning="The chance of a sudden failure before the inspection is over the risk limit.",
        template=(
            "Inspecting cannot prevent a sudden failure, and the chance of one before this "
            "inspection is {chance:.1%}, which is over the risk limit. Plan for it, with a spare "
            "or a standby."
        ),
    ),
    "threshold_ignored": Entry(
        meaning="A threshold was given, and the model learned from failures.",
        template="The model learned from failures, so the unit's threshold is unused.",
    ),
    "covariates_ignored": Entry(
        meaning="The unit has a covariate that the model has not.",
        template="The model has no covariate {which}, so the unit's value is unused.",
    ),
    "missing_covariate": Entry(
        meaning="A covariate is not given, so any of the fleet's values is allowed for.",
        template="The unit's {name} is not given, so the answer allows for any value in the fleet.",
    ),
    "unseen_category": Entry(
        meaning="A covariate has a category that the fleet had not.",
        template=(
            "The fleet had no unit whose {name} was {value}, only {seen}. The answer allows for "
            "this unit being like any of those."
        ),
    ),
    "missing_sensors": Entry(
        meaning="Some sensors have no recent readings.",
        template=(
            "There are no recent readings of {which}, so the answer rests on the other sensors."
        ),
    ),
    "stray_conditions": Entry(
        meaning="A few readings were in no known operating regime, and were not used.",
        template=(
            "At {count} time(s) the conditions were missing or unlike the fleet's, and the sensors "
            "were not used."
        ),
    ),
    "lifetime_only": Entry(
        meaning="The model uses no sensor, so the answer is that for any unit of this age.",
        template=(
            "The model uses no sensor. The answer is that for any unit of this age, whatever its "
            "state."
        ),
    ),
    "averaged_readings": Entry(
        meaning="Readings at the same time were averaged.",
        template="{count} reading(s) were averaged with another taken at the same time.",
    ),
    "pooled_readings": Entry(
        meaning="Dips or ties were pooled, for a model whose paths never turn back.",
        template=(
            "{count} reading(s){of} did not move towards the threshold and were pooled with their "
            "neighbours, because this model's paths never stand still or turn back."
        ),
    ),
    "thinned_readings": Entry(
        meaning="The readings were much closer together than the fleet's, and were condensed.",
        template=(
            "The readings{of} are closer together than the fleet's, and the model cannot judge "
            "such short steps. They were condensed to {count}, about {step:.3g} apart, with the "
            "gauge's noise averaged."
        ),
    ),
    "unused_history": Entry(
        meaning="Wear before a late first reading was not used to learn the unit's pace.",
        template=(
            "Wear{of} before the first reading, at time {time:g}, was not used to learn this "
            "unit's pace. Add its reading at time {start:g}, or fit with a start value."
        ),
    ),
    "near_threshold": Entry(
        meaning="The gauge is noisy, and the true level may already be past the threshold.",
        template=(
            "The gauge is noisy, and the chance is {chance:.0%} that the true level{of} is "
            "already past the threshold. The answer assumes that it is not; take another reading."
        ),
    ),
    "missing_characteristic": Entry(
        meaning="One characteristic has no readings, and is taken to be typical.",
        template=(
            "There are no readings of {name}. It is taken to be a typical one that has lasted so "
            "far."
        ),
    ),
    "late_start": Entry(
        meaning="A new unit starts where the fleet was first read, which is after time 0.",
        template=(
            "The fleet was first read at time {time:g}, so a new unit starts there, at about "
            "{value:g}. Fit with a start value to cover the time before."
        ),
    ),
    "extrapolation": Entry(
        meaning="The answer reaches past the ages at which the fleet was read.",
        template=(
            "The answer reaches to an age of {time:.4g}, and the fleet was seen only up to "
            "{end:.4g}."
        ),
    ),
    "beyond_threshold": Entry(
        meaning="The threshold is further than the one up to which the model was fitted.",
        template=(
            "The model was fitted to readings{of} up to its own threshold of {own:g}, and this one "
            "is further. Refit with the further threshold."
        ),
    ),
    "stress_extrapolation": Entry(
        meaning="The stress is outside the tested range. The message says how far.",
        template=(
            "The stress {stress:g} is outside the tested range of {low:g} to {high:g}, by "
            "{share:.0%} of that range on the scale of the stress link. The model has the unit "
            "wear {factor:.3g} times as fast as at the nearest tested stress."
        ),
    ),
    "never_reached": Entry(
        meaning="The unit may never reach the threshold, so some percentiles are `null`.",
        template=(
            "The unit has only a {chance:.3%} chance of ever reaching the threshold, so higher "
            "percentiles are null."
        ),
    ),
    "infinite_mean": Entry(
        meaning="The mean life is not finite, so it is `null`.",
        template="The unit may last for ever, or very nearly, so its mean life is not finite.",
    ),
    "far_tail": Entry(
        meaning="A probability is within a millionth of 0 or 1.",
        template="Probabilities within a millionth of 0 or 1 are extrapolated.",
    ),
}
