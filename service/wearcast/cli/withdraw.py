import click

from wearcast.cli.options import json_option, store_option
from wearcast.cli.terminal import emit
from wearcast.store import open_store
from wearcast.summaries.blocks import Facts


@click.command()
@click.argument("name")
@click.argument("version", type=int)
@click.option("--undo", is_flag=True, help="Bring the version back.")
@store_option
@json_option
def withdraw(name: str, version: int, undo: bool, store: str | None, as_json: bool) -> None:
    """Take a version out of use, so that the one before it answers.

    Nothing is deleted.
    """
    opened = open_store(store, writable=True)
    (opened.restore if undo else opened.withdraw)(name, version)
    states = {"versions": opened.versions(name), "withdrawn": opened.withdrawn(name)}
    in_use, withdrawn = (", ".join(map(str, numbers)) or "none" for numbers in states.values())
    facts = Facts(f"Versions of {name}", {"In use": in_use, "Withdrawn": withdrawn})
    emit({"name": name} | states, as_json, [facts])
