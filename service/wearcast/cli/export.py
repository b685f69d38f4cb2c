from pathlib import Path

import click
import numpy as np

from wearcast.cli.options import FILE, json_option, stored_model
from wearcast.cli.terminal import emit
from wearcast.data.files.writing import replacing, write_table
from wearcast.errors import InputError
from wearcast.estimation.export import to_arviz
from wearcast.prognosis.fitted import FittedModel
from wearcast.summaries.blocks import written


@click.command()
@stored_model
@click.option(
    "--output", type=FILE, help="The .nc, .csv or .parquet file to write. By default NAME.nc."
)
@json_option
def export(model: FittedModel, output: Path | None, as_json: bool) -> None:
    """Write a model's posterior draws, for ArviZ.

    Read the NetCDF file with arviz.from_netcdf.
    """
    output = output or Path(f"{model.name}.nc")
    if output.suffix.lower() == ".nc":
        with replacing(output) as partial:
            to_arviz(model).to_netcdf(str(partial), engine="h5netcdf")
    elif output.suffix.lower() in (".csv", ".parquet"):
        draws = model.draws
        places = np.ndindex(next(iter(draws.values())).shape)
        rows = ([*at, *(parameter.item(at) for parameter in draws.values())] for at in places)
        write_table(output, {"chain": int, "draw": int} | dict.fromkeys(draws, float), rows)
    else:
        raise InputError(f"Cannot write {output}. End it in .nc, .csv or .parquet.", "output")
    emit({"output": str(output)}, as_json, [written(output)])
