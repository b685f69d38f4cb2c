import click

from wearcast.cli.options import json_option, store_option
from wearcast.cli.terminal import emit, say
from wearcast.store import open_store
from wearcast.summaries.blocks import titled


@click.command()
@click.argument("name")
@click.option(
    "--from",
    "source",
    required=True,
    metavar="FOLDER|URL",
    help="The store to copy the model from.",
)
@click.option(
    "--version", type=int, metavar="N", help="The version to copy. By default the newest."
)
@store_option
@json_option
def publish(name: str, source: str, version: int | None, store: str | None, as_json: bool) -> None:
    """Copy a model from another store, as the next version in this one."""
    model, opened = open_store(source).load(name, version), open_store(store, writable=True)
    document = opened.publish(model, name).describe()
    emit(document, as_json, ())
    say(f"Published {titled(document)} in {opened.location}.")
