"""The stress of an accelerated test, as a fleet's units and the options of its fit describe it."""

from wearcast.data.units import Fleet
from wearcast.errors import InputError
from wearcast.estimation.options import FitOptions
from wearcast.estimation.stress import check_none_lack_stress, check_not_accelerated, tested_stress
from wearcast.prognosis.stress import LINKS, Stress


def stress_link_of(options: FitOptions) -> str | None:
    """Return the link that was asked for, or else that of an earlier model that is the prior."""
    earlier = _earlier_stress(options)
    return options.stress_link or (earlier.link if earlier else None)


def stress_of_fleet(fleet: Fleet, options: FitOptions) -> Stress | None:
    """Return the model's stress, or None if it has no link. Its reference is the median stress."""
    link = stress_link_of(options)
    if link is None:
        steady = [unit.stress for unit in fleet.units if not unit.load and unit.stress is not None]
        check_not_accelerated(steady, options)
        return None
    check_none_lack_stress(sum(unit.stress is None for unit in fleet.units))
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
    return tested_stress(link, stresses, fleet, options)


def _earlier_stress(options: FitOptions) -> Stress | None:
    return options.prior_from.stress if options.prior_from else None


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
