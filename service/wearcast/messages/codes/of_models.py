"""The warnings about a fit, and about a trial of a model on known lives."""

from wearcast.messages.codes.entry import Entry

DOUBTS = {
    "not_converged": Entry(
        meaning="The fit had not converged.",
        template="The model was published although its fit had not converged. Refit it.",
    ),
    "too_few_units": Entry(
        meaning="The model was fitted to one or two units.",
        template=(
            "The model was fitted to {count} unit(s), which cannot show how units differ. Refit "
            "with more."
        ),
    ),
    "contradicts_readings": Entry(
        "At some age, the model is far from its own readings or from its own count of failures."
    ),
    "worse_model": Entry("`auto` could not fit the best models, and took a far worse one."),
    "poor_coverage": Entry(
        "The model's intervals held too few of the lives that they were tried on. From "
        "`evaluate`, it may mean that far more or fewer units failed than the model expected."
    ),
    "worse_than_age": Entry(
        "The model predicted held-out units worse than their ages alone did.", least_format=4
    ),
    "readings_unused": Entry(
        "The model used under half of its readings, for no reason that was stated.", least_format=4
    ),
    "ridge": Entry(
        "The model answers at a maximum of the likelihood that the data hardly determines."
    ),
    "early_failures": Entry(
        "Units failed short of the threshold, and an older release stored no hazard for that."
    ),
    "few_failures": Entry(
        "The model learned from fewer than eight failures or, from lifetimes, three."
    ),
    "late_entry": Entry(
        "Many units were first read late, and the model does not correct for that, so those that "
        "failed early may be missing."
    ),
    "repeated_units": Entry(
        "A table of lifetimes has several rows for one unit, each taken for a life from new."
    ),
    "unlike_units": Entry(
        "Some units start far from the others, as if they were on another scale."
    ),
    "destructive_test": Entry("Each unit was measured only once."),
}
"""Every answer from the model repeats these."""

NOTES = {
    "ages_ignored": Entry("The table gives present ages, which a fit of wear does not use."),
    "boundary": Entry(
        "An estimate is at the edge of its range, so its standard error means little."
    ),
    "condensed_readings": Entry(
        "The fleet's readings were very close together, and were condensed."
    ),
    "divergences": Entry(
        "A few steps of the sampler diverged, so the posterior's far tails may be missed."
    ),
    "failed_when_new": Entry(
        "Some units failed at time 0. The message says how they were treated."
    ),
    "failures_assumed": Entry(
        "The table has no event column, so every unit is taken to have failed."
    ),
    "few_units": Entry("The fit rests on too few units to say much about how units differ."),
    "negative_p_dic": Entry(
        "DIC means nothing for this fit, so models should be compared by elpd."
    ),
    "pace_changes": Entry(
        "Some of the fleet's units began to wear faster. The message names them."
    ),
    "poor_fit": Entry("A test of goodness of fit finds that the data departs from the model."),
    "sensors_dropped": Entry("Some sensors are not used. The message says which, and why."),
    "single_readings": Entry(
        "Some units have no change between readings, so no wear was learned from them."
    ),
    "stress_varies": Entry(
        "The stress changes within some units, and the model has no stress link."
    ),
    "sudden_failures": Entry(
        "Some units failed short of the threshold, so the model has a hazard for that."
    ),
}

OF_TRIALS = {
    "censored_units": Entry(
        "Some units never fail, so the scores by share of life are those of the faster units."
    ),
    "lives_missing": Entry("No true life was given for some units, so they are not scored."),
    "too_few_readings": Entry("Some failed units had too few early readings to be scored."),
    "units_seen": Entry(
        "The model was fitted to some of these units, so the scores flatter it. This is a doubt."
    ),
}
