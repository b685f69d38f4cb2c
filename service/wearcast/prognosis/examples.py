"""The example unit in a model's document, which the console and `helm test` ask about."""

from wearcast.data.units import Unit
from wearcast.prognosis.facts import Json

# An example has at most this many readings, so that it can be read and edited by hand.
_MOST_READINGS = 20


def example_of(unit: Unit, several: bool, with_stress: bool) -> Json:
    """Return the first half of a unit's readings, as a request would give them.

    With `several` measurements, each is under its name in "characteristics".
    """
    paths: Json = {}
    for name, path in unit.trajectories.items():
        count = min(len(path) // 2 + 1, _MOST_READINGS)
        times = [float(f"{time:.10g}") for time in path.times[:count]]
        values = [float(f"{value:.6g}") for value in path.values[:count]]
        paths[name] = {"times": times, "values": values}
        if with_stress and unit.load:
            paths[name]["stresses"] = unit.load.at(paths[name]["times"]).tolist()
    example: Json = {"id": unit.id}
    example |= {"characteristics": paths} if several else next(iter(paths.values()))
    if with_stress and not unit.load:
        example["stress"] = unit.stress
    if unit.covariates:
        example["covariates"] = dict(unit.covariates)
    return example
