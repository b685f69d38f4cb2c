from pathlib import Path

import click

from wearcast.cli.documents import read_document
from wearcast.cli.options import FILE, json_option, store_option
from wearcast.cli.terminal import emit, say
from wearcast.families.threshold import definition
from wearcast.store import open_store
from wearcast.summaries.blocks import titled
from wearcast.summaries.models import description


@click.command()
@click.argument("file", type=FILE)
@click.option(
    "--name",
    help="The model's name. By default the one given in FILE, or else the file's own name.",
)
@store_option
@json_option
def define(file: Path, name: str | None, store: str | None, as_json: bool) -> None:
    """Publish a model from known parameters, with no data.

    FILE is JSON, or TOML if its name ends in .toml:

    \b
    {"model": "wiener", "threshold": 10, "time_unit": "h",
     "parameters": {"drift": 2, "diffusion": 0.5}}
    """
    spec, opened = read_document(file), open_store(store, writable=True)
    model = definition.define(spec)
    document = opened.publish(model, name or spec.get("name") or file.stem).describe()
    emit(document, as_json, description(document))
    say(f"Published {titled(document)} in {opened.location}.")
