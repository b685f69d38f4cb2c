"""The priors that a user states, as in `--prior 'drift=normal(1.5, 0.1)'`."""

import re
from collections.abc import Collection, Mapping

from wearcast.errors import InputError
from wearcast.numerics.distributions import Distribution, Gamma, LogNormal, Normal

# This matches a decimal number. Its exponent has two digits at most, so that its square is finite.
_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,2})?)\s*"
# This matches the name of a law and its two arguments.
_LAW = re.compile(rf"\s*([a-z]+)\s*\({_NUMBER},{_NUMBER}\)\s*")


def parse_priors(
    stated: Mapping[str, str], parameter_names: Collection[str]
) -> dict[str, Distribution]:
    """Return the law that each text states. A law is of the parameter in the user's own units."""
    laws = {}
    for name, text in stated.items():
        if name not in parameter_names:
            known = ", ".join(parameter_names)
            raise InputError(f"There is no parameter {name!r}. This model has: {known}.", "priors")
        law = _parse_law(str(text))
        if law is None:
            raise InputError(
                f"{text!r} will not do as the prior of {name}. Write one of: normal(mean, sd); "
                "lognormal(mean of the log, sd of the log); gamma(shape, rate). "
                "An sd, a shape and a rate are above 0.",
                "priors",
            )
        laws[name] = law
    return laws


def known_value(text: str) -> float | None:
    """Return the value at which a prior fixes its parameter, if it is a plain number."""
    match = re.fullmatch(_NUMBER, str(text).lower())
    return float(match[1]) if match else None


def _parse_law(text: str) -> Distribution | None:
    """Return the law that the text states, or None if it is not a valid one."""
    match = _LAW.fullmatch(text.lower())
    if match is None:
        return None
    family = match[1]
    first, second = float(match[2]), float(match[3])
    if family == "normal" and second > 0:
        return Normal(mean=first, variance=second**2)
    if family == "lognormal" and second > 0:
        return LogNormal(Normal(mean=first, variance=second**2))
    if family == "gamma" and first > 0 and second > 0:
        return Gamma(shape=first, rate=second)
    return None
