"""The stress of an accelerated test, from the stresses at which a fleet ran."""

from collections.abc import Collection

import numpy as np

from wearcast.data.units import Fleet
from wearcast.errors import InputError
from wearcast.estimation.options import FitOptions
from wearcast.prognosis.stress import Stress


def check_not_accelerated(stresses: Collection[float], options: FitOptions) -> None:
    """Refuse to fit without a link if units ran at different stresses, or a use stress is given."""
    if len(set(stresses)) > 1 or options.use_stress is not None:
        raise InputError(
            "An accelerated test needs a stress column and a link. Choose arrhenius (for a "
            "temperature), power or exponential as the stress link. If the column is not a "
            "stress, ignore it when reading.",
            "stress_link",
        )


def check_none_lack_stress(units_without_stress: int) -> None:
    if units_without_stress:
        raise InputError(
            f"{units_without_stress} unit(s) have no stress. Name the stress column, and give "
            "every unit a value in it.",
            "stress_column",
        )


def tested_stress(
    link: str, stresses: Collection[float], fleet: Fleet, options: FitOptions
) -> Stress:
    """Return a model's stress, whose reference is the median of the `stresses`."""
    if len(set(stresses)) < 2:
        raise InputError(
            "Every unit runs at the same stress, so its effect cannot be seen. Leave the link out.",
            "stress_link",
        )
    return Stress(
        link=link,
        low=min(stresses),
        high=max(stresses),
        reference=float(np.median(list(stresses))),
        use=options.use_stress,
        name=fleet.stress_name,
        unit=fleet.stress_unit,
    )
