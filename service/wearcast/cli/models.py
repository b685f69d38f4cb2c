import click

from wearcast.cli.options import json_option, store_option
from wearcast.cli.terminal import emit, say, warn
from wearcast.errors import InputError
from wearcast.store import Store, UnusableVersionError, open_store
from wearcast.summaries.models import catalogue, description


@click.command()
@click.argument("name", required=False)
@click.option(
    "--version", type=int, metavar="N", help="The version of the model. By default the newest."
)
@store_option
@json_option
def models(name: str | None, version: int | None, store: str | None, as_json: bool) -> None:
    """List the store, or show one model."""
    opened = open_store(store)
    if name is not None:
        _show(opened, name, version, as_json)
    elif version is None:
        _list(opened, as_json)
    else:
        raise InputError("--version is a version of one model. Give its NAME too.")


def _show(store: Store, name: str, version: int | None, as_json: bool) -> None:
    document = store.load(name, version).describe()
    emit(document, as_json, description(document))
    for state, numbers in (("in use", store.versions(name)), ("withdrawn", store.withdrawn(name))):
        if numbers and numbers != [document["version"]]:
            say(f"Versions {state}: {', '.join(map(str, numbers))}.")


def _list(store: Store, as_json: bool) -> None:
    documents, index = [], store.index()
    for reason in index.unreadable.values():
        warn(reason)
    for name, versions in index.versions.items():
        if not versions:
            say(f"Every version of {name} is withdrawn.")
            continue
        try:
            documents.append(store.load(name).describe())
        except UnusableVersionError as error:
            warn(str(error))
    emit({"models": documents}, as_json, catalogue(documents) if documents else ())
    if not documents:
        say(f"There are no models in {store.location}. Publish one with: wearcast fit")
