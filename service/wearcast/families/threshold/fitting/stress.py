"""The stress of an accelerated test, as a fleet's units and the options of its fit describe it."""

import numpy as np

from wearcast.data.units import Fleet
from wearcast.errors import InputError
from wearcast.estimation.options import FitOptions
from wearcast.prognosis.stress import LINKS, Stress


def stress_link_of(options: FitOptions) -> str | None:
    """Return the link that was asked for, or else that of an earlier model that is the prior."""
    earlier = _earlier_stress(options)
    return options.stress_link or (earlier.link if earlier else None)


def stress_of_fleet(fleet: Fleet, options: FitOptions) -> Stress | None:
    """Return the model's stress, or None if it has no link. Its reference is the median stress."""
    link = stress_link_of(options)
    if link is None:
        _check_not_accelerated(fleet, options)
        return None
    without_stress = sum(unit.stress is None for unit in fleet.units)
    if without_stress:
        raise InputError(
            f"{without_stress} unit(s) have no stress. Name the stress column, and give every "
            "unit a value in it.",
            "stress_column",
        )
    stresses = _running_stresses(fleet, link)
    if earlier := _earlier_stress(options):
        if earlier.scale and fleet.stress_unit and fleet.stress_unit != earlier.scale:
            raise InputError(
                f"The earlier model's temperatures are in {earlier.scale}, and these are in "
                f"{fleet.stress_unit}. Convert them.",
                "stress_unit",
            )
        return Stress(
            link=link,
            low=min([*stresses, earlier.low]),
            high=max([*stresses, earlier.high]),
            reference=earlier.reference,  # The earlier parameters hold at that stress.
            use=earlier.use if options.use_stress is None else options.use_stress,
            name=fleet.stress_name,
            unit=earlier.unit,
        )
    if len(set(stresses)) < 2:
        raise InputError(
            "Every unit runs at the same stress, so its effect cannot be seen. Leave the link out.",
            "stress_link",
        )
    return Stress(
        link=link,
        low=min(stresses),
        high=max(stresses),
        reference=float(np.median(stresses)),
        use=options.use_stress,
        name=fleet.stress_name,
        unit=fleet.stress_unit,
    )


def _earlier_stress(options: FitOptions) -> Stress | None:
    return options.prior_from.stress if options.prior_from else None


def _check_not_accelerated(fleet: Fleet, options: FitOptions) -> None:
    """Refuse to fit without a link if units ran at different stresses, or a use stress is given."""
    steady_stresses = {unit.stress for unit in fleet.units if not unit.load} - {None}
    if len(steady_stresses) > 1 or options.use_stress is not None:
        raise InputError(
            "An accelerated test needs a stress column and a link. Choose arrhenius (for a "
            "temperature), power or exponential as the stress link. If the column is not a "
            "stress, ignore it when reading.",
            "stress_link",
        )


def _running_stresses(fleet: Fleet, link: str) -> list[float]:
    """Return every stress at which any unit ran. Under some links a stress of 0 is only a rest."""
    stresses: list[float] = []
    for unit in fleet.units:
        if unit.load:
            stresses += unit.load.stresses.tolist()
        elif unit.stress is not None:
            stresses.append(unit.stress)
    if link in LINKS and LINKS[link].rests:
        return [stress for stress in stresses if stress != 0]
    return stresses
