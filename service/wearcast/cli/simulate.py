import sys
from pathlib import Path

import click

from wearcast.cli.asking import plan_option
from wearcast.cli.options import FILE, json_option, stored_model
from wearcast.cli.terminal import emit, say
from wearcast.data.files.writing import fleet_table, write_csv, write_table
from wearcast.data.units import UNNAMED, Unit
from wearcast.prognosis.facts import Json
from wearcast.prognosis.fitted import FittedModel
from wearcast.prognosis.query import Step


@click.command()
@stored_model
@click.option(
    "--units", default=20, show_default=True, metavar="N", help="How many units to simulate."
)
@click.option(
    "--time",
    "times",
    type=float,
    multiple=True,
    metavar="T",
    help="A time at which the units are read. Repeatable. By default as often as in the "
    "model's own data.",
)
@click.option(
    "--stress",
    type=float,
    metavar="S",
    help="The stress that the units run under. By default that of normal service.",
)
@plan_option
@click.option(
    "--seed",
    type=click.IntRange(min=0),
    default=0,
    metavar="N",
    help="The random seed. By default 0.",
)
@click.option(
    "--output", type=FILE, help="Write to this .csv, .parquet or .xlsx file instead of stdout."
)
@json_option
def simulate(
    model: FittedModel,
    units: int,
    times: tuple[float, ...],
    stress: float | None,
    stress_plan: tuple[Step, ...],
    seed: int,
    output: Path | None,
    as_json: bool,
) -> None:
    """Simulate a fleet from a model, as CSV.

    With --json it is the body of a fleet request.
    """
    fleet = model.simulate(units, times or None, seed, stress, stress_plan)
    if output:
        write_table(output, *fleet_table(fleet))
        say(f"Wrote {fleet.readings:,} simulated readings of {units:,} units to {output}.")
    if as_json:
        emit({"units": [_as_requested(unit, fleet.sensors) for unit in fleet.units]}, as_json, ())
    elif not output:
        write_csv(sys.stdout, *fleet_table(fleet))


def _as_requested(unit: Unit, sensors: bool) -> Json:
    """Return a simulated unit in the form that a fleet request takes."""
    paths = {
        name: {"times": path.times.tolist(), "values": path.values.tolist()}
        for name, path in unit.trajectories.items()
    }
    readings: Json = paths.get(UNNAMED, {"characteristics": paths})
    if sensors:  # All the sensors were simulated at the same times.
        times: list[float] = next((series["times"] for series in paths.values()), [])
        readings = {"times": times, "sensors": {n: series["values"] for n, series in paths.items()}}
    if unit.load:
        for series in paths.values():
            series["stresses"] = unit.load.at(series["times"]).tolist()
    known = {
        "stress": None if unit.load else unit.stress,
        "covariates": dict(unit.covariates) or None,
    }
    return {"id": unit.id, **readings} | {k: v for k, v in known.items() if v is not None}
