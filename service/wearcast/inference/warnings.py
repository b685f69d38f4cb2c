"""Every warning that an answer can carry. The set is closed, so codes can label a metric."""

from wearcast.errors import Notice

_MESSAGES = {
    "averaged_readings": "{count} reading(s) were averaged with another taken at the same time.",
    "pooled_readings": (
        "{count} reading(s){of} did not move towards the threshold and were pooled with their "
        "neighbours, because this model's paths never stand still or turn back."
    ),
    "thinned_readings": (
        "The readings{of} are closer together than the fleet's, where the model knows nothing of "
        "their roughness. {count} of them were used, about {step:.3g} apart, the last among them."
    ),
    "unused_history": (
        "Wear{of} before the first reading, at time {time:g}, was not used to learn this unit's "
        "pace. Add its reading at time {start:g}, or fit with a start value."
    ),
    "crossed_earlier": (
        "An earlier reading{of} was past the threshold and the last is not. The answer is for "
        "the next crossing."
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
    "extrapolation": (
        "The answer reaches to time {time:.4g}, and the fleet was observed only up to {end:.4g}."
    ),
    "beyond_threshold": (
        "The model was fitted to readings{of} up to its own threshold of {own:g}, and this one is "
        "further. Refit with the further threshold."
    ),
    "threshold_behind_start": (
        "The readings{of} are {direction} from about {start:.4g}, so even a new unit is past this "
        "threshold. Check it."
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
    "not_converged": "The model was published although its fit had not converged. Refit it.",
}

CODES = tuple(_MESSAGES)


def notice(code: str, characteristic: str = "", **details: object) -> Notice:
    of = f" of {characteristic}" if characteristic else ""
    return Notice(code, _MESSAGES[code].format(of=of, **details))
